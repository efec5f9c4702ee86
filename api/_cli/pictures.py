"""Pictures of codes and results: `snfc show` and `report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from snfc._cli.common import CodeOption, ProblemArgument, log, say
from snfc.coding._errors import InputError, NoCodeError, listing, unknown

if TYPE_CHECKING:
    from snfc.coding._model.code import Code
    from snfc.coding._model.problem import Problem

_EXTENSIONS = {
    ".svg": "svg",
    ".dot": "dot",
    ".gv": "dot",
    ".tex": "tex",
    ".txt": "text",
    ".yaml": "text",
    ".yml": "text",
}


def show_command(
    problem: ProblemArgument,
    code: CodeOption = None,
    no_code: Annotated[bool, typer.Option("--no-code", help="Show the bare network.")] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The file to write; without it, print it."
        ),
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="text, svg, dot or tex; by default, FILE's extension.",
        ),
    ] = None,
) -> None:
    """Show a code as equations, or draw it with its network as SVG, DOT or LaTeX."""
    from snfc._catalog import load_code, load_problem
    from snfc._pictures.draw import FORMATS, draw
    from snfc.coding._files.text import require_writable, write_text

    if code and no_code:
        raise InputError("--code and --no-code contradict each other")
    form = form or _format_of(output)
    if form not in FORMATS:
        raise InputError(unknown("format", form, FORMATS))
    loaded = load_problem(problem)
    if output:
        require_writable(output, problem, code)
    chosen = load_code(code) if code else None
    if not code and not no_code:
        chosen = _find_code(problem, loaded, needed=form == "text")
    text = draw(loaded, chosen, form)
    if output:
        write_text(output, text)
        log(f"Wrote {output}.")
    else:
        typer.echo(text.encode(), nl=False)  # a file's bytes, whatever the terminal's encoding


def _format_of(output: Path | None) -> str:
    if output and output.suffix.lower() not in _EXTENSIONS:
        cause = f"its extension is none of {listing(_EXTENSIONS)}; change it, or give --format"
        raise InputError(cause, file=str(output))
    return _EXTENSIONS[output.suffix.lower()] if output else "text"


def _find_code(name: str, problem: "Problem", *, needed: bool) -> "Code | None":
    """The code packaged with an example, or a new design. A drawing can do without."""
    from snfc._catalog import load_code, packaged

    codes = packaged(".code.yaml")
    if name in codes and not Path(name).is_file():
        log(f"Showing the code packaged with {name}.")
        return load_code(codes[name])
    from snfc.coding._design.construct import construct

    log("Designing a code, since --code names none (--no-code shows the bare network).")
    try:
        return construct(problem, patient=False).code
    except (NoCodeError, InputError) as error:
        if needed:
            raise
        log(f"Drawing the bare network: {error}")
        return None


def report_command(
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

    loaded = RunResult.load(result)
    output = output or result.with_suffix(".html")
    require_writable(output, result)
    write_report(loaded, output)
    say(f"Wrote {output}.")
