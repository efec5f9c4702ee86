"""What the commands share: arguments, and how they print."""

import json
import sys
from typing import Annotated, Any, NoReturn

import typer

from snfc.coding._errors import InputError


def _not_empty(code: str | None) -> str | None:
    """An unset shell variable must not earn the verdict on some other code."""
    if code == "":
        raise InputError("--code is empty; name a code file or an example")
    return code


ProblemArgument = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A problem file, or a name from `snfc examples`.")
]
CodeOption = Annotated[
    str | None,
    typer.Option(
        "--code",
        metavar="CODE",
        callback=_not_empty,
        help="A code file, or the name of an example's code.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"snfc {version('snfc')}")
        raise typer.Exit


def general_options(
    version: bool = typer.Option(
        False, "--version", callback=_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Design secure network codes, run them over MQTT, and see what an eavesdropper learns."""


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of the result. The text is never read as markup; `style` is a colour."""
    typer.secho(text, fg=style, bold=bool(style))


def log(text: str) -> None:
    """Print progress or a remark on standard error."""
    print(text, file=sys.stderr, flush=True)


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=2))


def finish(exit_code: int) -> NoReturn:
    raise typer.Exit(exit_code)
