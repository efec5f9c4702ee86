"""Where problems come from: `snfc examples`, `generate` and `import`."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from snfc._cli.common import JsonOption, log, print_json, say
from snfc.coding._errors import InputError, counted, listing, unknown

if TYPE_CHECKING:
    from snfc.formats._topologies.importing import Imported

_FUNCTION = "sum, identity, or rows such as 's1 + 2*s2; s3' or '[[1, 2, 0], [0, 0, 1]]'"

_ROWS = "an expression or [[1, 2]]; repeat it for several rows"

_Curious = Annotated[
    list[str] | None,
    typer.Option(
        "--curious",
        metavar="NODES",
        help="A coalition such as t,v1 or '{nodes: [t], any: 2, of: sources}'; repeat it for more.",
    ),
]
_SharedKeys = Annotated[
    str | None,
    typer.Option(
        "--shared-keys",
        metavar="KEYS",
        help="dealer, pairwise, none, or groups such as '[[s1, s2], [s2, s3]]'.",
    ),
]
_KeyNodes = Annotated[
    str | None,
    typer.Option("--key-nodes", metavar="A,B", help="Nodes without a message that may draw keys."),
]


def examples_command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Print this example's problem file.")
    ] = None,
    code: Annotated[bool, typer.Option("--code", help="Print its code file instead.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Copy the files into this folder."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the packaged examples, print one, or copy them out to edit."""
    from snfc._catalog import copy_examples, load_code, load_problem, packaged

    problems, codes = packaged(), packaged(".code.yaml")
    if name is not None and name not in problems:
        raise InputError(unknown("example", name, problems))
    if code and name is None:
        raise InputError("--code needs the name of an example")
    if code and name not in codes:
        raise InputError(f"no code is packaged with {name}; `snfc construct` designs one")
    if output is not None:
        files = [str(file) for file in copy_examples([name] if name else problems, output)]
        _show({"files": files}, "\n".join(files), as_json)
    elif name is not None:
        file = (codes if code else problems)[name]
        document = load_code(file) if code else load_problem(file)
        _show(document.to_data(), file.read_text("utf-8").rstrip("\n"), as_json)
    else:
        entries = [
            {"name": key, "description": load_problem(file).description, "code": key in codes}
            for key, file in problems.items()
        ]
        _show({"examples": entries}, _table(entries), as_json)


def _show(data: dict[str, Any], text: str, as_json: bool) -> None:
    if as_json:
        print_json(data)
    else:
        say(text)


def _table(entries: list[dict[str, Any]]) -> str:
    rows = [("NAME", "CODE", "DESCRIPTION")]
    rows += [(e["name"], "yes" if e["code"] else "no", e["description"] or "") for e in entries]
    width = max(len(row[0]) for row in rows)
    lines = [f"{name:<{width}}  {code:<4}  {description}" for name, code, description in rows]
    return "\n".join([*lines, "", "Use a name wherever a command takes a problem: snfc run ring"])


def generate_command(
    context: typer.Context,
    network: Annotated[
        str,
        typer.Argument(
            metavar="NETWORK",
            help="tree BRANCHES SOURCES_PER_BRANCH PARALLEL, butterfly [PARALLEL], diamond "
            "[PARALLEL], combination RELAYS DEGREE, line HOPS PARALLEL, layered SOURCES LAYERS "
            "WIDTH DEGREE [SEED], secure-butterfly [PARALLEL], summation USERS [COLLUDERS], dining "
            "[DINERS] [COLLUDERS], or hierarchy RELAYS USERS [COLLUDERS]. The last three tap no "
            "edge unless told to, and dining is over GF(2).",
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
    curious: _Curious = None,
    shared_keys: _SharedKeys = None,
    key_nodes: _KeyNodes = None,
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
    texts = {"field": field, "target": target, "secret": secret, "wiretap": wiretap}
    # What is left out is left to the network, as some have defaults of their own.
    origins = {key: context.get_parameter_source(key) for key in texts}
    settings = {k: _value(k, texts[k]) for k, by in origins.items() if by and by.name != "DEFAULT"}
    problem = generator(*sizes, **settings, **_wider(curious, shared_keys, key_nodes))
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

    if not text.lstrip().startswith(("[", "{")):
        return [row.strip() for row in text.split(";")] if ";" in text else text
    try:
        return parse(text, as_json=False)
    except InputError as error:
        raise InputError(error.cause, (key,)) from None


def _wider(curious: list[str] | None, shared: str | None, key_nodes: str | None) -> dict[str, Any]:
    """The keys of a problem file that these options give."""

    def names(text: str) -> list[str]:
        return [name.strip() for name in text.split(",")]

    keys: dict[str, Any] = {}
    for text in curious or ():
        entry = _value("curious", text) if "{" in text else {"nodes": names(text)}
        keys.setdefault("curious", []).extend(entry if isinstance(entry, list) else [entry])
    if shared is not None:
        keys["shared_keys"] = None if shared == "none" else _value("shared_keys", shared)
    if key_nodes is not None:
        keys["key_nodes"] = names(key_nodes)
    return keys


def import_command(
    topology: Annotated[
        str,
        typer.Argument(
            metavar="TOPOLOGY",
            help="GraphML, GML, DOT, JSON, GEXF, Pajek, containerlab or edge list.",
        ),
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
    curious: _Curious = None,
    shared_keys: _SharedKeys = None,
    key_nodes: _KeyNodes = None,
    directed: Annotated[
        bool | None,
        typer.Option("--directed/--undirected", help="Override what the file says of its links."),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="graphml, gml, dot, json, gexf, pajek, containerlab or edges.",
        ),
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
    problem = result.problem.replace(**_wider(curious, shared_keys, key_nodes))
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
