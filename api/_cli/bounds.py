"""`snfc bounds`."""

import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from snfc._cli.common import JsonOption, ProblemArgument, print_json, say

if TYPE_CHECKING:
    from snfc.coding._bounds.result import Bound, Bounds

_TITLES = {
    "cut_set": "Cut-set bound (no secrecy)",
    "pair": "Pair bound (Theorem 5)",
    "triple": "Triple bound (Theorem 6)",
    "separation": "Separation bound",
}


def command(
    problem: ProblemArgument,
    time_limit: Annotated[
        float | None,
        typer.Option(min=0, metavar="S", help="Search for at most S seconds (4)."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Say what rate no secure code can beat, and why."""
    from snfc._catalog import load_problem
    from snfc.coding._bounds.compute import TIME_LIMIT, bounds

    limit = TIME_LIMIT if time_limit is None else time_limit
    result = bounds(load_problem(problem), time_limit=limit)
    if as_json:
        print_json(result.model_dump(mode="json"))
    else:
        _print(result)


def _print(result: "Bounds") -> None:
    for name, bound in result.bounds.items():
        value = "none" if bound.value is None else bound.value
        say(f"{_TITLES[name]}: {value}{'' if bound.exact else ' (not exact)'}", "cyan")
        for line in textwrap.wrap(_reason(bound), 96, break_on_hyphens=False):
            say(f"  {line}")
    say()
    if result.upper:
        say(f"No secure code has a rate above {result.upper}.", "green")
    else:
        say("No secure code has a positive rate.", "red")
    if not all(bound.exact for bound in result.bounds.values()):
        say(
            "Time ran out. Every value is valid, but one that is not exact may be too high.",
            "yellow",
        )
        say("Raise --time-limit to search further.", "yellow")


def _reason(bound: "Bound") -> str:
    if bound.witness:
        return bound.witness.explanation
    if bound.exact:
        return "No valid cut has to carry any part of the secret, so this bound says nothing."
    return "No valid cut was found in time."
