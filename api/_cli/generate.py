"""`snfc generate`."""

import inspect
from typing import Annotated, Any

import typer

from snfc._cli.common import JsonOption, print_json, say
from snfc.coding._errors import InputError, counted, unknown

_FUNCTION = "sum, identity, or rows such as 's1 + 2*s2; s3' or '[[1, 2, 0], [0, 0, 1]]'"


def command(
    network: Annotated[
        str,
        typer.Argument(
            metavar="NETWORK",
            help="tree BRANCHES SOURCES_PER_BRANCH PARALLEL, butterfly [PARALLEL], diamond "
            "[PARALLEL], combination RELAYS DEGREE, line HOPS PARALLEL, or layered SOURCES LAYERS "
            "WIDTH DEGREE [SEED].",
        ),
    ],
    sizes: Annotated[
        list[int] | None, typer.Argument(metavar="SIZES", help="The network's numbers.")
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="PROBLEM", help="The file to write; without it, print it."
        ),
    ] = None,
    field: Annotated[str, typer.Option(metavar="Q", help="A prime or a prime power.")] = "65521",
    target: Annotated[str, typer.Option(metavar="ROWS", help=f"{_FUNCTION}.")] = "sum",
    secret: Annotated[str, typer.Option(metavar="ROWS", help=f"target, {_FUNCTION}.")] = "identity",
    wiretap: Annotated[
        str,
        typer.Option(metavar="TAPS", help="A number of edges, or sets such as '[[e1, e5], [e2]]'."),
    ] = "1",
    as_json: JsonOption = False,
) -> None:
    """Write a problem on a tree or another well-known network."""
    from snfc.coding._files.syntax import to_yaml
    from snfc.coding._generators import GENERATORS

    if network not in GENERATORS:
        raise InputError(unknown("network", network, GENERATORS))
    generator, sizes = GENERATORS[network], sizes or []
    *numbers, _ = inspect.signature(generator).parameters.values()
    if not sum(number.default is number.empty for number in numbers) <= len(sizes) <= len(numbers):
        names = [(n.name if n.default is n.empty else f"[{n.name}]").upper() for n in numbers]
        given = counted(len(sizes), "number")
        raise InputError(f"{network} takes {' '.join(names)}, but was given {given}")
    texts = {"target": target, "secret": secret, "wiretap": wiretap}
    problem = generator(*sizes, field=field, **{key: _value(key, texts[key]) for key in texts})
    graph = problem.network
    counts = {"source": len(graph.sources), "node": len(graph.nodes), "edge": len(graph.edges)}
    if output is not None:
        problem.save(output)
    if as_json:
        where = {"problem": problem.to_data()} if output is None else {"output": output}
        print_json({f"{noun}s": count for noun, count in counts.items()} | where)
    elif output is None:
        say(to_yaml(problem.to_data()).rstrip())
    else:
        say(f"Wrote {output}: {', '.join(counted(n, noun) for noun, n in counts.items())}.")


def _value(key: str, text: str) -> Any:
    """An option's text as a problem file would hold it."""
    from snfc.coding._files.syntax import parse

    if not text.lstrip().startswith("["):
        return [row.strip() for row in text.split(";")] if ";" in text else text
    try:
        return parse(text, as_json=False)
    except InputError as error:
        raise InputError(error.cause, (key,)) from None
