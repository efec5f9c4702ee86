"""Getting a user's class to where it runs: finding its file again, and packing what it needs."""

import ast
import base64
import contextlib
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from snfc.coding._errors import InputError
from snfc.coding._files.text import file_errors
from snfc.nodes._loading import ClassFile, Parcel

_PLAIN = bool, int, float, complex, str, bytes, type(None), Path, np.generic, frozenset, set


def locate(node: str, own: type | ClassFile) -> ClassFile:
    """Where executing a file gives this very class again. Raises InputError if none does."""
    if isinstance(own, ClassFile):
        return own

    def refusal(reason: str) -> InputError:
        return InputError(
            f"{own.__name__} cannot be found again in another process: {reason}. Define it at the "
            'top level of a file and give it as "FILE.py:CLASS", or use the tasks backend',
            (node,),
        )

    module = sys.modules.get(own.__module__)
    file = Path(getattr(module, "__file__", None) or "").absolute()
    if "<locals>" in own.__qualname__:
        raise refusal("it is defined inside a function")
    if not module or file.suffix != ".py" or not file.is_file():
        raise refusal("it is not defined in a file")
    spec = module.__spec__
    if getattr(spec, "_initializing", False) or (own.__module__ == "__main__" and _unguarded(file)):
        raise refusal(f"{file.name} starts the run outside `if __name__ == '__main__':`")
    found = ClassFile.in_module(spec.name if spec else file.stem, file, own.__qualname__)
    try:
        loaded = found.load()
    except InputError as error:
        raise refusal(str(error)) from None
    comparison = _Comparison(own.__module__, loaded.modules)
    if changed := comparison.difference(own, loaded.own, own.__name__):
        raise refusal(f"{changed} is not as importing {file.name} leaves it")
    return found


def local_parcel(found: ClassFile) -> Parcel:
    """For a process on this machine, which can import whatever we can."""
    return _parcel(found, str(found.root), path=[str(Path(each).absolute()) for each in sys.path])


def full_parcel(found: ClassFile, root: str) -> Parcel:
    """For a container, which unpacks it in `root`.

    It holds the file, the user's modules that it imports, and the files beside them that they name.
    """
    imported = [vars(module).get("__file__") for module in found.load().modules.values()]
    waiting, files = [Path(file) for file in imported if file], {}
    while waiting:
        file = waiting.pop()
        if (name := file.relative_to(found.root).as_posix()) not in files:
            with file_errors(file):
                content = file.read_bytes()
            files[name] = base64.b64encode(content).decode()
            if file.suffix == ".py" or file == found.file:
                waiting += _mentioned(found, file, content)
    return _parcel(found, root, files=files)


def _parcel(found: ClassFile, root: str, **contents: Any) -> Parcel:
    file = found.file.relative_to(found.root).as_posix()
    return Parcel(root=root, file=file, module=found.module, name=found.name, **contents)


def _mentioned(found: ClassFile, file: Path, content: bytes) -> Iterator[Path]:
    """The files that a module imports, perhaps only later, or names in a string."""
    try:
        parts = list(ast.walk(ast.parse(content)))
    except (SyntaxError, ValueError):
        return
    candidates, modules = [], []
    for part in parts:
        if isinstance(part, ast.Import):
            modules += [(found.root, each.name) for each in part.names]
        elif isinstance(part, ast.ImportFrom) and part.level <= len(file.parents):
            folder = file.parents[part.level - 1] if part.level else found.root
            modules += [(folder, f"{part.module or ''}.{a.name}".strip(".")) for a in part.names]
        elif isinstance(part, ast.Constant) and isinstance(part.value, str):
            candidates.append(file.parent / part.value)
    for place, module in modules:
        if place != found.root or found.may_own(module):
            for name in module.split("."):
                place /= name
                candidates += [place.with_name(f"{name}.py"), place / "__init__.py"]
    for path in candidates:
        with contextlib.suppress(OSError, ValueError):  # a string need not be a path at all
            if path.is_relative_to(found.root) and ".." not in path.parts and path.is_file():
                yield path


def _unguarded(script: Path) -> bool:
    """Whether the running script is at a statement that importing it would execute too."""
    try:
        body = ast.parse(script.read_bytes()).body
    except (OSError, SyntaxError, ValueError):
        return True
    guards = [s for s in body if isinstance(s, ast.If) and "__main__" in ast.unparse(s.test)]
    main = vars(sys.modules["__main__"])
    for top in sys._current_frames().values():
        frame: Any = top
        while frame and frame.f_locals is not main:
            frame = frame.f_back
        if frame:
            return not any(s.lineno <= frame.f_lineno <= (s.end_lineno or 0) for s in guards)
    return True


class _Comparison:
    """Of a class in use with its twin from a new import, along all that its code refers to.

    Objects of other packages' classes, such as generators, are compared by their type alone.
    """

    def __init__(self, live_module: str, fresh_modules: dict[str, ModuleType]) -> None:
        self._own = {live_module, *(module.__name__ for module in fresh_modules.values())}
        self._seen: dict[int, Any] = {}  # kept, so that no id is used twice

    def difference(self, live: Any, fresh: Any, name: str) -> str | None:
        """The name of something that differs."""
        if live is fresh:
            return None
        if type(live).__name__ != type(fresh).__name__:
            return name
        if isinstance(fresh, _PLAIN):
            return None if live == fresh else name
        if isinstance(fresh, np.ndarray):
            return None if np.array_equal(live, fresh) else name
        if id(fresh) in self._seen:
            return None
        self._seen[id(fresh)] = fresh
        used = _names(fresh.__code__) if isinstance(fresh, FunctionType) else set()
        ours, theirs = self._parts(live, used), self._parts(fresh, used)
        for key in ours.keys() ^ theirs.keys():
            return key if isinstance(key, str) else name
        for key, value in theirs.items():
            if found := self.difference(ours[key], value, key if isinstance(key, str) else name):
                return found
        return None

    def _parts(self, value: Any, used: set[str]) -> dict[Any, Any]:
        if isinstance(value, dict):
            return {(repr(key),): item for key, item in value.items()}
        if isinstance(value, list | tuple):
            return dict(enumerate(value))
        if isinstance(value, staticmethod | classmethod):
            return {0: value.__func__}
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if callable(v) or k[:2] != "__"}
            return {**members, 0: value.__bases__}
        if isinstance(value, FunctionType):
            scope = {k: v for k, v in value.__globals__.items() if k in used and k != "__name__"}
            for name, module in list(scope.items()):
                if isinstance(module, ModuleType) and module.__name__ in self._own:
                    scope |= {f"{name}.{k}": v for k, v in vars(module).items() if k in used}
            cells = []
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):  # it is empty
                    cells.append(cell.cell_contents)
            return {
                **scope,
                0: value.__qualname__,
                1: value.__defaults__,
                **dict(enumerate(cells, 2)),
            }
        if isinstance(value, partial):
            return {0: value.func, 1: value.args, 2: value.keywords}
        if isinstance(value, SimpleNamespace) or type(value).__module__ in self._own:
            slots = {k: getattr(value, k, None) for k in getattr(value, "__slots__", ())}
            return {**getattr(value, "__dict__", slots), 0: type(value)}
        return {}


def _names(code: CodeType) -> set[str]:
    inner = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return set(code.co_names).union(*inner)
