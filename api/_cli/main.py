"""The `snfc` command. A command's module imports its machinery only when the command runs."""

import importlib
import os
import sys
from typing import TYPE_CHECKING, NoReturn

from snfc._cli.ending import exit_code_of

if TYPE_CHECKING:
    import typer

# Each command, in the order of the help, and the module that holds its function NAME_command.
_COMMANDS = {
    "run": "run",
    "verify": "codes",
    "bounds": "codes",
    "construct": "codes",
    "show": "pictures",
    "examples": "problems",
    "generate": "problems",
    "import": "problems",
    "eavesdrop": "eavesdropping",
    "report": "pictures",
    "schema": "schema",
    "compose": "deploying",
    "prepare": "deploying",
    "node": "deploying",
    "orchestrate": "deploying",
    "clean": "deploying",
}


def main() -> NoReturn:
    # Blocks are small, and workers share the cores: BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.exit(exit_code_of(_dispatch))


def _dispatch() -> int:
    """Typer exits with 1 on several exceptions. Those are raised again, as they are no answer."""
    import typer

    try:
        _application()(prog_name="snfc")
    except SystemExit as end:
        cause = end.__context__
        if isinstance(end.code, int) and (end.code != 1 or isinstance(cause, typer.Exit)):
            return end.code
        if isinstance(cause, typer.Abort):
            cause = cause.__cause__ or KeyboardInterrupt()
        failure = cause or end
    else:
        return 0
    raise failure


def _application() -> "typer.Typer":
    import typer

    from snfc._cli.common import general_options
    from snfc._cli.help import Command

    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Rich's help takes [e1] for markup, and gives flags a type
        context_settings={"max_content_width": 100},
    )
    app.callback()(general_options)
    asked = sys.argv[1] if len(sys.argv) > 1 else ""
    for name in [asked] if asked in _COMMANDS else _COMMANDS:
        module = importlib.import_module(f"snfc._cli.{_COMMANDS[name]}")
        command = getattr(module, f"{name}_command")
        app.command(name, cls=Command, short_help=command.__doc__)(command)
    return app
