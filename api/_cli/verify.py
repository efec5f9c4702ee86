"""`snfc verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from snfc._cli.common import CodeOption, JsonOption, ProblemArgument, finish, log, print_json, say
from snfc.coding._errors import InputError, counted, listing

if TYPE_CHECKING:
    from snfc.coding._checks.verify import Verification


def command(
    problem: ProblemArgument,
    code: CodeOption = None,
    max_sets: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Check at most this many wiretap sets.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check exactly whether a code decodes, and what each wiretap set learns."""
    from snfc._catalog import load_code, load_problem, packaged
    from snfc.coding._checks.verify import verify
    from snfc.coding._model.binding import bind

    loaded = load_problem(problem)
    if code is None:
        if problem not in packaged(".code.yaml") or Path(problem).is_file():
            raise InputError("name the code to check with --code; `snfc construct` designs one")
        log(f"Checking the code packaged with {problem}.")
    result = verify(bind(loaded, load_code(code or problem)), max_sets=max_sets)
    if as_json:
        print_json(result.model_dump(mode="json"))
    else:
        _print(result)
    finish(0 if result.ok else 1)


def _print(result: "Verification") -> None:
    if result.decodable:
        say(f"Decodable at rate {result.rate}.", "green")
    else:
        say(f"Not decodable: the sink cannot compute {listing(result.undecodable)}.", "red")
    if result.secure:
        say(f"Secure: no wiretap set leaks ({_amount(result.sets_total)} checked).", "green")
    elif result.secure is False:
        bound = "up to" if result.sets_checked == result.sets_total else "at least"
        say(f"Leaks {bound} {counted(result.worst_leak, 'symbol')} per generation:", "red")
        for leak in result.leaks:
            say(f"  {leak}")
        if len(result.leaking_sets) > len(result.leaks):
            say("  and more sets leak; --json lists them")
    if result.sets_checked < result.sets_total:
        state = "Secrecy unknown: only" if result.secure is None else "Only"
        share = f"{result.sets_checked:,} of {_amount(result.sets_total)} wiretap sets"
        say(f"{state} {share} were checked. Raise --max-sets to check more.", "yellow")
    if result.secure and result.needs_uniform_inputs is False:
        say("Secrecy holds for any inputs.")
    elif result.secure:
        verb = "rests" if result.needs_uniform_inputs else "may rest"
        say(f"Secrecy {verb} on uniform, independent inputs: the code does not hide all messages.")


def _amount(sets: int) -> str:
    return f"{sets:,}" if sets < 10**15 else f"at least 10^{len(str(sets)) - 1}"
