"""Problems and codes by path, or by the name of a packaged example."""

from importlib import resources
from pathlib import Path

from snfc.coding._errors import InputError, unknown
from snfc.coding._files.text import PathLike
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem


def packaged(suffix: str = ".yaml") -> dict[str, Path]:
    """The packaged problems by name; with the suffix ".code.yaml", the packaged codes."""
    files = sorted(Path(str(resources.files("snfc._examples"))).glob(f"*{suffix}"))
    named = {file.name.removesuffix(suffix): file for file in files}
    return {name: file for name, file in named.items() if "." not in name}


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
    if str(name) in known and not path.is_file():
        return known[str(name)]
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise InputError(
            f"no such file, and {unknown('example', str(name), known)}", file=str(name)
        )
    return name
