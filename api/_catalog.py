"""Problems and codes by path, or by the name of a packaged example."""

from collections.abc import Iterable
from importlib import resources
from pathlib import Path

from snfc.coding._errors import InputError, unknown
from snfc.coding._files.text import PathLike, file_errors, read_text, write_text
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem


def packaged(suffix: str = ".yaml") -> dict[str, Path]:
    """The packaged problems by name; with the suffix ".code.yaml", the packaged codes."""
    files = Path(str(resources.files("snfc._examples"))).glob(f"*{suffix}")
    named = sorted((file.name.removesuffix(suffix), file) for file in files)
    return {name: file for name, file in named if "." not in name}


def copy_examples(names: Iterable[str], folder: Path) -> list[Path]:
    """Copy problems and their codes; nothing, if a file there differs from its example."""
    kinds = packaged(), packaged(".code.yaml")
    files = [kind[name] for name in names for kind in kinds if name in kind]
    copies = {folder / file.name: read_text(file) for file in files}
    with file_errors(folder):
        for copy, text in copies.items():
            if copy.exists() and read_text(copy) != text:
                cause = "it exists and differs from the example; move it, or name another folder"
                raise InputError(cause, file=str(copy))
        folder.mkdir(parents=True, exist_ok=True)
    for copy, text in copies.items():
        write_text(copy, text)
    return list(copies)


def load_problem(problem: Problem | PathLike) -> Problem:
    """Read a problem file, or the packaged example of that name. A Problem is returned as it is.

    >>> load_problem("ring").sources
    ['s1', 's2', 's3', 's4']
    """
    return problem if isinstance(problem, Problem) else Problem.load(_find(problem, ".yaml"))


def load_code(code: Code | PathLike) -> Code:
    """Read a code file, or the code packaged with the example of that name.

    >>> load_code("ring").rate
    Fraction(1, 1)
    """
    return code if isinstance(code, Code) else Code.load(_find(code, ".code.yaml"))


def _find(name: PathLike, suffix: str) -> PathLike:
    path, known = Path(name), packaged(suffix)
    with file_errors(name):
        if str(name) in known and not path.is_file():
            return known[str(name)]
        if not path.exists() and not path.suffix and len(path.parts) == 1:
            raise InputError(f"no such file, and {unknown('example', str(name), known)}")
    return name
