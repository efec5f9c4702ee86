"""`snfc import`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from snfc._cli.common import JsonOption, log, print_json, say
from snfc.coding._errors import InputError, counted, listing

if TYPE_CHECKING:
    from snfc.formats._topologies.importing import Imported

_ROWS = "an expression or [[1, 2]]; repeat it for several rows"


def command(
    topology: Annotated[
        str,
        typer.Argument(metavar="TOPOLOGY", help="GraphML, GML, DOT, node-link JSON or edge list."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PROBLEM", help="The problem file to write.")
    ],
    sink: Annotated[
        str | None, typer.Option(metavar="NODE", help="A label or an id. Picked if left out.")
    ] = None,
    sources: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Labels or ids. Picked if left out.")
    ] = None,
    field: Annotated[str, typer.Option(metavar="Q", help="A prime or a prime power.")] = "2^31-1",
    target: Annotated[
        list[str] | None, typer.Option(metavar="ROW", help=f"sum (the default), identity, {_ROWS}.")
    ] = None,
    secret: Annotated[
        list[str] | None,
        typer.Option(metavar="ROW", help=f"identity (the default), sum, target, {_ROWS}."),
    ] = None,
    wiretap: Annotated[
        int, typer.Option(metavar="N", min=0, help="How many edges can be tapped.")
    ] = 1,
    directed: Annotated[
        bool | None,
        typer.Option("--directed/--undirected", help="Override what the file says of its links."),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="FORMAT", help="graphml, gml, dot, json or edges."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Turn a network topology into a problem, with its links oriented toward the sink."""
    from snfc.coding._algebra.fields import finite_field
    from snfc.coding._files.text import require_writable
    from snfc.formats._topologies.importing import import_topology

    require_writable(output, topology)
    result = import_topology(
        topology,
        sink=sink,
        sources=",".join(sources) if sources else None,
        field=finite_field(field).order,
        target=_function(target or ["sum"], "target"),
        secret=_function(secret or ["identity"], "secret"),
        wiretap=wiretap,
        directed=directed,
        format=file_format,
    )
    problem = result.problem
    problem.save(output)
    size = {"nodes": len(problem.network.nodes), "edges": len(problem.network.edges)}
    tell = log if as_json else say
    tell(f"Read {counted(result.nodes_read, 'node')} and {counted(result.links_read, 'link')}.")
    tell(f"Sink{' (picked)' if sink is None else ''}: {problem.sink}")
    tell(f"Sources{'' if sources else ' (picked)'}, with their cuts before and after orientation:")
    for line in _details(result, wiretap):
        tell(line)
    written = f"{counted(size['nodes'], 'node')}, {counted(size['edges'], 'edge')}"
    tell(f"Wrote {output}: {written}, smallest cut {result.min_cut}.")
    if as_json:
        ends = {"min_cut": result.min_cut, "sink": problem.sink, "sources": problem.sources}
        print_json(size | ends | result.model_dump(mode="json", exclude={"problem"}))


def _function(rows: list[str], key: str) -> Any:
    from snfc.coding._files.syntax import parse

    if not rows[0].lstrip().startswith("["):
        return rows[0] if len(rows) == 1 else rows
    try:
        return parse(rows[0] if len(rows) == 1 else f"[{', '.join(rows)}]", as_json=False)
    except InputError as error:
        raise InputError(error.cause, (key,)) from None


def _details(result: "Imported", wiretap: int) -> list[str]:
    width = max(map(len, result.cuts))
    lines = [f"  {name:<{width}}  {cut.before} -> {cut.after}" for name, cut in result.cuts.items()]
    lines += [f"Dropped {dropped}." for dropped in result.dropped]
    lines += result.notes
    if weak := [name for name, cut in result.cuts.items() if cut.after <= wiretap]:
        lines.append(
            f"The eavesdropper can tap a whole cut of {listing(weak)}, so there may be no positive "
            "rate; `snfc construct` tells."
        )
    return lines
