"""Finding a user's class in its file, which is executed anew for each start of a node.

So what the file does at import, such as setting a seed, it does at every start, as a real node
would. The same holds for the user's modules that it imports. None of them stays in `sys.modules`.
"""

import base64
import contextlib
import importlib.util
import sys
import threading
import traceback
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from pydantic import BaseModel

from snfc.coding._errors import InputError, Terminated, unknown
from snfc.nodes._roles import ROLES, Role, Source

_LOCK = threading.RLock()
_EXECUTING = threading.local()
_ADDED_ROOTS: dict[str, set[str]] = {}  # each with the modules that were imported before


class Loaded(NamedTuple):
    """`modules` are the user's that were executed for it, by name."""

    own: type
    modules: dict[str, ModuleType]


class ClassFile(NamedTuple):
    """The class `name` in `file`, which is `module` to an import from the folder `root`."""

    root: Path
    file: Path
    module: str
    name: str

    @classmethod
    def parse(cls, text: str) -> "ClassFile":
        """From FILE.py:CLASS or MODULE:CLASS. Nothing is executed."""
        where, _, name = text.rpartition(":")
        if not where or not all(part.isidentifier() for part in name.split(".")):
            raise InputError(f"expected FILE.py:CLASS or MODULE:CLASS, not {text!r}")
        if not where.endswith(".py") and all(part.isidentifier() for part in where.split(".")):
            return cls.in_module(where, _find_module(where), name)
        file = Path(where).expanduser().absolute()
        if not file.is_file():
            raise InputError("no such file", file=where)
        return cls(file.parent, file, file.stem.replace(".", "_"), name)

    @classmethod
    def in_module(cls, module: str, file: Path, name: str) -> "ClassFile":
        parts = tuple(module.split("."))
        place = file.parent if file.stem == "__init__" else file.with_suffix("")
        if place.parts[-len(parts) :] == parts:
            return cls(place.parents[len(parts) - 1], file, module, name)
        return cls(file.parent, file, module if parts[0] == "snfc" else file.stem, name)

    def load(self) -> Loaded:
        """Raises InputError if the file fails, or lacks the class."""
        if self.module.partition(".")[0] == "snfc" and self.file.name != "snfc.py":
            return Loaded(self._class_in(importlib.import_module(self.module)), {})
        with _LOCK, self._own_imports() as modules:
            module = self._execute()
        return Loaded(self._class_in(module), modules | {self.module: module})

    def _execute(self) -> ModuleType:
        taken = self.module in sys.modules or self.module in sys.stdlib_module_names
        name = f"{self.module}_under_test" if taken else self.module
        module = ModuleType(name)
        module.__file__, module.__package__ = str(self.file), name.rpartition(".")[0]
        if self.file.stem == "__init__":
            module.__package__, module.__path__ = name, [str(self.file.parent)]
        sys.modules[name], _EXECUTING.file = module, self.file
        try:
            with contextlib.redirect_stdout(sys.stderr):  # ours may be JSON
                exec(compile(self.file.read_bytes(), self.file, "exec"), vars(module))
        except Terminated:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self.file)]
            line = lines[-1] if lines else getattr(error, "lineno", None)
            cause = f"importing it failed: {type(error).__name__}: {error}"
            raise InputError(cause, file=str(self.file), line=line) from None
        finally:
            sys.modules.pop(name, None)
            _EXECUTING.file = None
        return module

    def _class_in(self, module: ModuleType) -> type:
        found: object = module
        for part in self.name.split("."):
            found = getattr(found, part, None)
        if not isinstance(found, type):
            classes = [name for name, value in vars(module).items() if isinstance(value, type)]
            raise InputError(unknown("class", self.name, classes), file=str(self.file))
        return found

    @contextlib.contextmanager
    def _own_imports(self) -> Iterator[dict[str, ModuleType]]:
        """Hide the user's modules that are imported already. Gives those imported meanwhile."""
        root, fresh = str(self.root), dict[str, ModuleType]()
        if root not in sys.path:  # it stays, last, for imports inside methods
            sys.path.append(root)
            _ADDED_ROOTS[root] = set(sys.modules)
        hidden = self._take_modules()
        sys.path.insert(0, root)
        importlib.invalidate_caches()
        try:
            yield fresh
        finally:
            sys.path.remove(root)
            fresh |= self._take_modules()
            # The others were imported inside methods, by an earlier start.
            callers = hidden.keys() & _ADDED_ROOTS.get(root, hidden.keys())
            sys.modules.update({name: hidden[name] for name in callers})

    def _take_modules(self) -> dict[str, ModuleType]:
        names = [name for name, module in list(sys.modules.items()) if self._is_own(name, module)]
        return {name: sys.modules.pop(name) for name in names}

    def _is_own(self, name: str, module: ModuleType) -> bool:
        about = getattr(module, "__dict__", {})
        place = about.get("__file__")
        if place is None and "__path__" in about:  # a folder without __init__.py
            with contextlib.suppress(Exception):
                place = next(iter(about["__path__"]))
        elif not str(place).endswith(".py"):
            return False
        stem = str(self.root.joinpath(*name.split(".")))
        places = stem, f"{stem}.py", str(Path(stem, "__init__.py"))
        return place in places and self.may_own(name)

    def may_own(self, module: str) -> bool:
        """Whether a module under `root` is the user's. Among installed ones, few are."""
        package = module.partition(".")[0]
        if self.root.name in ("site-packages", "dist-packages"):
            return package == self.module.partition(".")[0]
        return package not in ("snfc", "__main__")


class Parcel(BaseModel):
    """A ClassFile on its way to another process.

    For a container it has `files`, in Base64 by their path under the root; on this machine it has
    the sender's import `path`.
    """

    root: str
    file: str
    module: str
    name: str
    path: list[str] = []
    files: dict[str, str] = {}

    def open(self) -> ClassFile:
        for name, content in self.files.items():
            Path(self.root, name).parent.mkdir(parents=True, exist_ok=True)
            Path(self.root, name).write_bytes(base64.b64decode(content))
        sys.path += [folder for folder in self.path if folder not in sys.path]
        return ClassFile(Path(self.root), Path(self.root, self.file), self.module, self.name)


def fitting(own: object, node: str, role: str) -> type[Role]:
    """`own`, if it is a class for a node of this role."""
    if role not in ROLES:
        raise InputError(f"{node} is an {role}, and only a source, relay or sink can be a class")
    if not (isinstance(own, type) and issubclass(own, ROLES[role])):
        given = own.__name__ if isinstance(own, type) else f"an instance of {type(own).__name__}"
        base = f"snfc.{ROLES[role].__name__}"
        raise InputError(f"{node} is a {role}, so it takes a subclass of {base}; {given} is none")
    if role == "dealer" and issubclass(own, Source) and own.encode is not Source.encode:
        raise InputError(f"the dealer's class only draws keys(), but {own.__name__} has encode()")
    return own


def refuse_run_at_import() -> None:
    """A file that starts a run when it is executed would go on doing so without end."""
    if getattr(_EXECUTING, "file", None):
        raise InputError("the file starts a run; put that under `if __name__ == '__main__':`")


def _find_module(module: str) -> Path:
    """As `python -m` would, but without executing the packages around it."""
    first, *rest = module.split(".")
    spec = PathFinder.find_spec(first, [str(Path.cwd())])
    if not (spec and spec.origin):
        with contextlib.suppress(ValueError):
            spec = importlib.util.find_spec(first) or spec
    for part in rest:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or []))
    if not (spec and spec.origin and spec.origin.endswith(".py")):
        raise InputError(f"found no Python module {module!r} here or among the installed ones")
    return Path(spec.origin)
