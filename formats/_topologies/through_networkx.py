"""GEXF and Pajek, which networkx parses.

Its graphs have one direction for all links, and it merges nodes or links that share a label or an
id. So it is given each file in a form in which none of that can lose anything.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError
from snfc.formats._topologies.topology import Topology, TopologyBuilder

_GEXF = "http://www.gexf.net/1.2draft"  # every networkx reads it, and links are alike in all
_SECTION = re.compile(r"^[ \t]*\*(\w+)(.*)", re.MULTILINE)


@contextmanager
def _parsing(format: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # networkx lets through whatever a damaged file causes
        raise InputError(f"not valid {format}: {str(error)[:120] or 'it ends early'}") from None


def read_gexf(text: str) -> Topology:
    import networkx as nx

    if "<!ENTITY" in text or "<!ATTLIST" in text:
        raise InputError("the file declares XML entities or defaults, which GEXF does not need")
    builder = TopologyBuilder()
    with _parsing("GEXF"):
        given = ElementTree.fromstring(text.lstrip())
        if len(graphs := given.findall("{*}graph")) != 1:
            raise InputError("expected one <graph>")
        root = ElementTree.Element("gexf", xmlns=_GEXF)
        graph = ElementTree.SubElement(root, "graph", defaultedgetype="directed")
        nodes, edges = (ElementTree.SubElement(graph, tag) for tag in ("nodes", "edges"))
        for node in given.iterfind(".//{*}node"):
            builder.declare(node.get("id", ""), node.get("label", ""))
            ElementTree.SubElement(nodes, "node", id=node.get("id", ""))
        for edge in given.iterfind(".//{*}edge"):
            if (
                not (ends := {k: edge.get(k, "") for k in ("source", "target")})
                or "" in ends.values()
            ):
                raise InputError("an <edge> needs a source and a target")
            kind = edge.get("type") or graphs[0].get("defaultedgetype", "undirected")
            ElementTree.SubElement(edges, "edge", ends, label=kind.lower())
        read = nx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    for tail, head, kind in read.edges(data="label"):
        builder.link(tail, head, kind == "directed")
    return builder.build()


def read_pajek(text: str) -> Topology:
    import networkx as nx

    limits.require_within(text.count("\n"), 4 * limits.EDGES, "lines")
    builder = TopologyBuilder()
    ids: list[str] = []
    parts = _SECTION.split(text)
    for section, rest, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        kind = section.lower()
        lines = [line for line in map(str.strip, body.split("\n")) if line and line[0] != "%"]
        with _parsing("Pajek"):
            if kind in ("partition", "vector", "permutation", "cluster", "hierarchy"):
                break  # values for the nodes, which follow the network in a project file
            if kind == "vertices":
                if ids:
                    raise InputError("the file holds several networks; keep one")
                limits.require_within(count := int(rest.split()[0]), limits.NODES, "nodes")
                for line in lines:  # one with no label is labelled by its id
                    one = nx.parse_pajek(["*vertices 1", f"{line} {line.split()[0]}"])
                    [label] = one
                    key = one.nodes[label]["id"]
                    builder.declare(key, label)
                    ids.append(key)
                for key in sorted({str(n + 1) for n in range(count)} - set(ids), key=int):
                    if len(ids) < count:
                        builder.declare(key)
                        ids.append(key)
            elif kind in ("arcs", "edges", "matrix"):
                if kind != "matrix" and (short := [x for x in lines if len(x.split()) < 2]):
                    raise InputError(f"expected the two ends of a link, found {short[0][:80]!r}")
                order = sorted(ids, key=int) if kind == "matrix" else []
                if kind == "matrix":
                    lines = _square(lines, len(order))
                opening = [f"*vertices {len(order)}", *(f"{key} {key}" for key in order)]
                for tail, head in nx.parse_pajek([*opening, f"*{kind}", *lines]).edges():
                    builder.link(tail, head, kind != "edges")
            elif kind != "network" and lines:
                raise InputError(f"*{section} is not supported; save the links as *Arcs or *Edges")
    return builder.build()


def _square(lines: list[str], size: int) -> list[str]:
    """networkx takes each line for one node's row, whatever its length, and knows no fractions."""
    cells = [str(int(float(cell) != 0)) for line in lines for cell in line.split()]
    if len(cells) != size * size:
        raise InputError(f"*Matrix is not {size} by {size}; save the links as *Arcs or *Edges")
    return [" ".join(cells[at * size : (at + 1) * size]) for at in range(size)]
