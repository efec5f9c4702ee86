"""The `snfc` command. A command's module imports its machinery only when the command runs."""

import importlib
import io
import os
import sys

import typer

from snfc._cli.common import log, print_json
from snfc.coding._errors import SnfcError

# Each command is the function `command` of a module in this package.
_COMMANDS = {
    "run": "run",
    "verify": "verify",
    "bounds": "bounds",
    "construct": "construct",
    "show": "show",
    "examples": "examples",
    "generate": "generate",
    "import": "import_",
    "report": "report",
    "schema": "schema",
    "compose": "compose",
    "prepare": "prepare",
    "node": "node",
    "orchestrate": "orchestrate",
    "clean": "clean",
}


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"snfc {version('snfc')}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Design secure network codes, run them over MQTT, and see what an eavesdropper learns."""


def main() -> None:
    # Blocks are small, and workers share the cores: BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash a narrow terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    asked = sys.argv[1] if len(sys.argv) > 1 else ""
    for name in [asked] if asked in _COMMANDS else _COMMANDS:
        app.command(name)(importlib.import_module(f"snfc._cli.{_COMMANDS[name]}").command)
    try:
        app(prog_name="snfc")
    except SnfcError as error:
        log(f"snfc: {error}")
        if "--json" in sys.argv:
            print_json({"ok": False, "error": str(error)})
        sys.exit(error.exit_code)
