"""`snfc construct`."""

from typing import TYPE_CHECKING, Annotated

import typer

from snfc._cli.common import JsonOption, ProblemArgument, print_json, say
from snfc.coding._errors import counted

if TYPE_CHECKING:
    from snfc.coding._design.result import Design


def command(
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
        float, typer.Option(metavar="S", help="Seconds for the bound and the search.")
    ] = 10,
    as_json: JsonOption = False,
) -> None:
    """Design the best code that can be found, and say whether a better one can exist."""
    from snfc._catalog import load_problem
    from snfc.coding._design.construct import construct
    from snfc.coding._files.text import require_writable
    from snfc.coding._model.binding import bind
    from snfc.coding._model.equations import as_equations

    loaded = load_problem(problem)
    if output is not None:
        require_writable(output, problem)
    design = construct(loaded, method=method, rate=rate, seed=seed, time_limit=time_limit)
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
                "bound": design.bound.model_dump(mode="json"),
                "notes": design.notes,
                **({"code": code.to_data()} if output is None else {"output": output}),
            }
        )
    elif output is None:  # what is printed is a code file, with the summary in comments
        say("".join(f"# {line}\n" for line in _summary(design)) + as_equations(bind(loaded, code)))
    else:
        headline, *details = _summary(design)
        say(headline, "green" if design.optimal else "yellow")
        say("\n".join([*details, f"Wrote {output}."]))


def _summary(design: "Design") -> list[str]:
    code, witness = design.code, design.bound.witness
    standing = "the capacity" if design.optimal else f"and no code exceeds {design.upper}"
    return [
        f"Rate {design.rate}, {standing}.",
        *([" ".join(witness.explanation.split())] if witness else []),
        f"Built by {design.method}: {counted(code.message_symbols, 'message symbol')} a source, "
        f"{counted(code.edge_symbols, 'symbol')} an edge, "
        f"{counted(sum(code.key_symbols.values()), 'key')} in all.",
        "It decodes, and every wiretap set was checked."
        if design.verified == "enumeration"
        else "It decodes, and is secure by construction: the wiretap sets are too many to list.",
        *design.notes,
    ]
