"""The mathematics of codes: `snfc bounds`, `construct` and `verify`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from snfc._cli.common import CodeOption, JsonOption, ProblemArgument, finish, log, print_json, say
from snfc.coding._errors import InputError, counted, listing

if TYPE_CHECKING:
    from snfc.coding._bounds.result import Bounds, Witness
    from snfc.coding._checks.verify import Verification
    from snfc.coding._design.result import Design
    from snfc.coding._model.problem import Problem

_TITLES = {
    "cut_set": "Cut-set bound (no secrecy)",
    "pair": "Pair bound (Theorem 5)",
    "triple": "Triple bound (Theorem 6)",
    "separation": "Separation bound",
    "isolation": "Isolation bound",
    "hybrid": "Hybrid bound (no secrecy)",
    "shannon": "Shannon bound",
}


def bounds_command(
    problem: ProblemArgument,
    time_limit: Annotated[
        float | None,
        typer.Option(min=0, metavar="S", help="Search for at most S seconds (4)."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Say what rate no secure code can beat, and why."""
    from snfc._api import bounds

    result = bounds(problem, time_limit=time_limit)
    if as_json:
        print_json(result.model_dump(mode="json"))
    else:
        _print_bounds(result)


def _print_bounds(result: "Bounds") -> None:
    for name, bound in result.bounds.items():
        value = "none" if bound.value is None else bound.value
        say(f"{_TITLES[name]}: {value}{'' if bound.exact else ' (not exact)'}", "cyan")
        if bound.witness:
            # A proof is long, and worth reading only where no cut does as well.
            others = (v.value for k, v in result.bounds.items() if k not in (name, "hybrid"))
            lowest = bound.value == result.upper and bound.value not in others
            _print_witness(bound.witness, in_full=lowest)
        _print_indented(bound.note or "")
    if dealt := result.dealt:
        least = f"at least {dealt.value} for each message symbol, at rate {dealt.rate}"
        say(f"Dealt keys: {least}{'' if dealt.exact else ' (not exact)'}", "cyan")
        if len(dealt.witnesses) > 1:
            earlier = [node for each in dealt.witnesses[:-1] for (node,) in each.groups]
            count = sum(each.dimension for each in dealt.witnesses[:-1])
            _print_indented(f"The keys of {listing(earlier)} hold {count}, as --json shows.")
        for witness in dealt.witnesses[-1:]:
            _print_witness(witness, in_full=True)
    say()
    if result.upper:
        say(f"No secure code has a rate above {result.upper}.", "green")
    else:
        say("No secure code has a positive rate.", "red")
    if not all(bound.exact for bound in result.bounds.values()):
        say("Every value is valid, but one that is not exact may be too high.", "yellow")
        say("Raise --time-limit to search further.", "yellow")


def _print_witness(witness: "Witness", *, in_full: bool) -> None:
    proof = witness.proof
    _print_indented(witness.explanation + (" --json lists them." if proof and not in_full else ""))
    if proof and in_full:
        _print_indented(proof.legend)
        width = max(len(str(line.weight)) for line in proof.inequalities)
        for line in proof.inequalities:
            say(f"    {line.weight:{width}} ×  {line.text}")


def _print_indented(text: str) -> None:
    for line in textwrap.wrap(text, 96, break_on_hyphens=False):
        say(f"  {line}")


def construct_command(
    problem: ProblemArgument,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="CODE", help="The file to write; without it, print the code."
        ),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="METHOD", help="auto, transform, tree or search.")
    ] = "auto",
    rate: Annotated[
        str | None, typer.Option(metavar="R", help="Ask for exactly this rate, such as 3/2.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same code.")] = 0,
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds to search, unless the bound is met sooner.")
    ] = 10,
    as_json: JsonOption = False,
) -> None:
    """Design the best code that can be found, and say whether a better one can exist."""
    from snfc._catalog import load_problem
    from snfc._cli.searching import search_bar
    from snfc.coding._design.construct import construct
    from snfc.coding._files.text import require_writable
    from snfc.coding._model.binding import bind
    from snfc.coding._model.equations import as_equations

    loaded = load_problem(problem)
    if output is not None:
        require_writable(output, problem)
    with search_bar(time_limit) as report:
        design = construct(
            loaded, method=method, rate=rate, seed=seed, time_limit=time_limit, progress=report
        )
    code = design.code
    if output is not None:
        code.save(output)
    if as_json:
        print_json(
            {
                "rate": str(design.rate),
                "upper": str(design.upper),
                "optimal": design.optimal,
                "method": design.method,
                "verified": design.verified,
                "message_symbols": code.message_symbols,
                "edge_symbols": code.edge_symbols,
                "key_symbols": code.key_symbols,
                "dealt_symbols": design.dealt_symbols,
                "fewest_dealt": design.fewest_dealt,
                "bound": design.bound.model_dump(mode="json"),
                "notes": design.notes,
                **({"code": code.to_data()} if output is None else {"output": output}),
            }
        )
    elif output is None:  # what is printed is a code file, with the summary in comments
        comments = "".join(f"# {line}\n" for line in _summary(design, loaded))
        say(comments + as_equations(bind(loaded, code)))
    else:
        headline, *details = _summary(design, loaded)
        say(headline, "green" if design.optimal else "yellow")
        say("\n".join([*details, f"Wrote {output}."]))


def _summary(design: "Design", problem: "Problem") -> list[str]:
    code, witness = design.code, design.bound.witness
    standing = "the capacity" if design.optimal else f"and no code exceeds {design.upper}"
    dealt = f"It takes {counted(design.dealt_symbols, 'dealt symbol')}"
    fewest = ", the fewest for each message symbol at this rate" * design.fewest_dealt
    return [
        f"Rate {design.rate}, {standing}.",
        *([" ".join(witness.explanation.split())] if witness else []),
        f"Built by {design.method}: {counted(code.message_symbols, 'message symbol')} a source, "
        f"{counted(code.edge_symbols, 'symbol')} an edge, "
        f"{counted(sum(code.key_symbols.values()), 'key')} "
        f"{'that nodes draw' if design.dealt_symbols else 'in all'}.",
        *([f"{dealt}{fewest}."] if design.dealt_symbols else []),
        _assurance(design, problem),
        *design.notes,
    ]


def _assurance(design: "Design", problem: "Problem") -> str:
    decodes = f"It decodes{' at every sink' * (len(problem.demands) > 1)}"
    kinds = ["wiretap set"] * bool(problem.wiretaps.size) + ["coalition"] * bool(problem.coalitions)
    if not kinds:
        return f"{decodes}. Nothing is kept secret: no edge can be tapped, and no node is curious."
    if design.verified == "enumeration":
        return f"{decodes}, and every {' and every '.join(kinds)} was checked."
    many = " and ".join(f"{kind}s" for kind in kinds)
    return f"{decodes}, and is secure by construction: the {many} are too many to list."


def verify_command(
    problem: ProblemArgument,
    code: CodeOption = None,
    max_sets: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Check at most this many wiretap sets, and as many coalitions."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check exactly whether a code decodes, and what wiretap sets and coalitions learn."""
    from snfc._catalog import load_code, load_problem, packaged
    from snfc.coding._checks.verify import verify
    from snfc.coding._model.binding import bind, unlisted_edges

    loaded = load_problem(problem)
    if code is None:
        if problem not in packaged(".code.yaml") or Path(problem).is_file():
            raise InputError("name the code to check with --code; `snfc construct` designs one")
        log(f"Checking the code packaged with {problem}.")
    given = load_code(code or problem)
    result = verify(bind(loaded, given), max_sets=max_sets)
    if unlisted := unlisted_edges(loaded, given):
        log(f"The code leaves out {listing(unlisted)}: such an edge carries nothing.")
    if as_json:
        print_json(result.model_dump(mode="json"))
    else:
        _print_verification(result, loaded)
    finish(0 if result.ok else 1)


def _print_verification(result: "Verification", problem: "Problem") -> None:
    several = len(problem.demands) > 1
    if result.decodable:
        say(f"Decodable at rate {result.rate}{', at every sink' * several}.", "green")
    else:
        who = "the sinks" if several else "the sink"
        say(f"Not decodable: {who} cannot compute {listing(result.undecodable)}.", "red")
    counts = {
        "wiretap sets": (result.sets_checked, result.sets_total),
        "coalitions": (result.coalitions_checked, result.coalitions_total),
    }
    unchecked = {kind: pair for kind, pair in counts.items() if pair[0] < pair[1]}
    if result.secure and not problem.wiretaps.size and not result.coalitions_total:
        say("Nothing is kept secret: no edge can be tapped, and no node is curious.", "yellow")
        return
    if result.secure:
        sets = f"no wiretap set leaks ({_amount(result.sets_total)} checked)"
        nodes = f"no coalition learns more than it may ({_amount(result.coalitions_total)} checked)"
        parts = [sets] * bool(problem.wiretaps.size) + [nodes] * bool(result.coalitions_total)
        say(f"Secure: {', and '.join(parts)}.", "green")
    elif result.secure is False:
        bound = "at least" if unchecked else "up to"
        say(f"Leaks {bound} {counted(result.worst_leak, 'symbol')} per generation:", "red")
        for leak in result.leaks:
            say(f"  {leak}")
        if len(result.leaking_sets) + len(result.leaking_coalitions) > len(result.leaks):
            say("  and more sets leak; --json lists them")
    for kind, (checked, total) in unchecked.items():
        state = "Secrecy unknown: only" if result.secure is None else "Only"
        share = f"{_amount(checked)} of {_amount(total)} {kind}"
        say(f"{state} {share} were checked. Raise --max-sets to check more.", "yellow")
    if result.secure and result.needs_uniform_inputs is False:
        say("Secrecy holds for any inputs.")
    elif result.secure:
        verb = "rests" if result.needs_uniform_inputs else "may rest"
        say(f"Secrecy {verb} on uniform, independent inputs: the code does not hide all messages.")


def _amount(sets: int) -> str:
    return f"{sets:,}" if sets < 10**15 else f"at least 10^{len(str(sets)) - 1}"
