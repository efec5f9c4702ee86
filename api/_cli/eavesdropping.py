"""`snfc eavesdrop`."""

import contextlib
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from snfc._cli.common import CodeOption, JsonOption, ProblemArgument, finish, log, print_json, say
from snfc._cli.earlier import EarlierFiles
from snfc.coding._errors import InputError, counted, listing

if TYPE_CHECKING:
    from snfc.orchestrator._eavesdropping.findings import Eavesdropping

_PIPE = "-"


def eavesdrop_command(
    problem: ProblemArgument,
    captures: Annotated[
        list[str],
        typer.Argument(metavar="CAPTURE", help="A pcap or pcapng file, or - for a pipe."),
    ],
    code: CodeOption = None,
    result: Annotated[
        Path | None,
        typer.Option(
            "--result",
            metavar="RESULT",
            help="What the run saved. With it the leak is measured, and --code may be left out.",
        ),
    ] = None,
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="The run to attack, of several in the capture.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Write the revealed values here.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write an HTML report.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Attack what tcpdump or Wireshark captured of a run."""
    from snfc._api import eavesdrop, write_report
    from snfc.coding._files.text import require_writable

    if captures.count(_PIPE) > 1:
        raise InputError("standard input can be read only once")
    if _PIPE in captures and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("- stands for a pipe, as in `tcpdump -U -w - | snfc eavesdrop ... -`")
    if output and report and output.resolve() == report.resolve():
        raise InputError("--output and --report name the same file")
    for path in filter(None, (output, report)):
        require_writable(path, problem, code, result, *captures)
    files = [sys.stdin.buffer if capture == _PIPE else capture for capture in captures]
    earlier = EarlierFiles()
    try:
        earlier.set_aside(filter(None, (output, report)))
        with _patiently() if _PIPE in captures else contextlib.nullcontext():
            found = eavesdrop(problem, code, files, result=result, run=run, output=output)
        if report:
            write_report(found, report)
        # An earlier table must not pass for what this capture revealed, nor be lost for nothing.
        earlier.discard(only_replaced=True)
    except InputError:
        earlier.put_back()
        raise
    finally:
        for file, aside in earlier.moved.items():
            log(f"The earlier {file.name} is kept as {aside}.")
    if as_json:
        print_json(found.to_data())
    else:
        _print(found)
    finish(found.exit_code)


@contextlib.contextmanager
def _patiently() -> Iterator[None]:
    """Ctrl-C reaches both ends of a pipe, and is how tcpdump is told that it has heard enough."""

    def wait(*_: object) -> None:
        signal.signal(signal.SIGINT, before)
        log("Attacking what was heard once the pipe has closed. Ctrl-C again gives up.")

    before = signal.signal(signal.SIGINT, wait)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _print(found: "Eavesdropping") -> None:
    heard = listing(f"{edge} ({counted(count, 'frame')})" for edge, count in found.frames.items())
    say(f"Run {found.run}, in {counted(found.packets, 'packet')}: {heard or 'no edge'}.")
    measured = "not measured" if found.measured is None else f"measured {found.measured}"
    say(
        f"Leak of the edges, in symbols of {found.problem.gf} per generation: "
        f"predicted {found.predicted}, {measured}."
    )
    if found.revealed:
        say(f"Revealed in {counted(found.generations, 'generation')}: {listing(found.revealed)}.")
    for tap in found.taps[:8]:
        if tap.attack_success is not None:
            say(
                f"On {listing(tap.edges)}, guesses at {tap.guessed} were right in "
                f"{tap.attack_success:.1%} of {counted(tap.scored, 'test generation')}; "
                f"chance is {100 * tap.chance:.2g}%."
            )
    for note in found.notes:
        say(note)
    say(found.verdict, "green" if found.ok else "red")
