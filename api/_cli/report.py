"""`snfc report`."""

from pathlib import Path
from typing import Annotated

import typer

from snfc._cli.common import say
from snfc.coding._errors import InputError


def command(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="What `snfc run --json` or --result saved.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.html", help="By default, RESULT with .html at its end."
        ),
    ] = None,
) -> None:
    """Turn a saved result into an HTML report that works offline."""
    from snfc._pictures.report import write_report
    from snfc.coding._files.text import require_writable
    from snfc.orchestrator._judging.result import RunResult

    try:
        loaded = RunResult.load(result)
    except InputError as error:
        if error.cause.startswith(("unknown key", "the key")) and len(error.place) <= 1:
            error.cause += ". Is this a result that `snfc run` saved?"
        raise
    output = output or result.with_suffix(".html")
    require_writable(output, result)
    write_report(loaded, output)
    say(f"Wrote {output}.")
