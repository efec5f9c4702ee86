"""Topologies from files of any supported format, and from networkx graphs."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from snfc.coding._errors import InputError, unknown
from snfc.coding._files.text import PathLike, file_errors, marked_encoding, read_bytes, read_text
from snfc.formats._topologies.containerlab import read_containerlab
from snfc.formats._topologies.dot import read_dot
from snfc.formats._topologies.edge_list import read_edge_list
from snfc.formats._topologies.gml import read_gml
from snfc.formats._topologies.graphml import read_graphml
from snfc.formats._topologies.node_link import read_node_link
from snfc.formats._topologies.through_networkx import read_gexf, read_pajek
from snfc.formats._topologies.topology import OtherFormat, Topology, TopologyBuilder

_READERS: dict[str, Callable[[str], Topology]] = {
    "graphml": read_graphml,
    "gml": read_gml,
    "dot": read_dot,
    "json": read_node_link,
    "gexf": read_gexf,
    "pajek": read_pajek,
    "containerlab": read_containerlab,
    "edges": read_edge_list,
}
_READ = "GraphML, GML, DOT, node-link JSON, GEXF, Pajek, containerlab and edge lists"

# Each format's extensions, and what shows it near the top of a file. The first to show counts.
# Extensions that edge lists have too, such as .net and .graph, are left out.
_SIGNS = {
    "gexf": (".gexf", r"\A\s*(?:<[?!][^<]*)*<gexf\b"),
    "draw.io": (".drawio", r"\A\s*(?:<[?!][^<]*)*<mx(?:file|GraphModel)\b"),
    "graphml": (".graphml .xml", r"\A\s*<[?!g]"),
    "Cytoscape JSON": (".cyjs .cx .cx2", ""),
    "GNS3": (".gns3", ""),
    "json": (".json", r"\A\s*[{\[]"),
    "Mermaid": (
        ".mmd .mermaid",
        r"^[ \t]*(?:```mermaid|flowchart *$|"
        r"(?:flowchart|graph) +(?:TB|TD|BT|LR|RL) *(?:;|$(?!\s*\{)))",
    ),
    "dot": (".dot .gv", r"(?:^|\*/)[ \t]*(?:strict\s+)?(?:di)?graph\b[^\n\[{]*\s*\{"),
    "gml": (".gml", r"^[ \t]*graph\s*\["),
    "pajek": (".paj", r"^[ \t]*\*vertices\s+\d"),
    "containerlab": (".clab.yml .clab.yaml", r"""^["']?topology["']?:\s*(?:$|[#{&])"""),
    "Matrix Market": (".mtx", r"\A\s*%+MatrixMarket"),
    "DIMACS": (".dimacs", r"\A(?:c\b.*\n|\s)*+p +[a-z]+ +\d+ +\d+ *$"),
    "KONECT's bipartite form": ("", r"\A% *bip\b"),
    "TGF": (".tgf", r"\A\s*([01])(?: \1| [^\d\n].*)?\n(?:\d+\b.*\n)+#[ \t]*\n\d+ \d"),
    "SIF": (".sif", r"\A(?:\S+[ \t]+p[pdr][ \t]+\S.*\n?){2}"),
    "GDF": (".gdf", r"\A\s*nodedef>"),
    "LEDA": (".gw .leda", r"^LEDA\.GRAPH"),
    "LGL": (".lgl", r"\A# \S+\n(?:.*\n){0,50}?(\S+) [\d.]+\n(?:.*\n){0,50}?# \1$"),
    "METIS": (".metis", ""),
    "UCINET DL": (".dl", r"\A\s*dl[\s,]+n[rm]?\s*="),
    "Tulip": (".tlp", r"\A\s*\(tlp\b"),
    "graph6": (".g6 .s6 .d6", r"\A>>\w+6<<"),
    "BRITE": (".brite", r"\ATopology: \("),
    "PlantUML": (".puml .plantuml", r"^[ \t]*@startuml"),
    "Kathará's lab.conf": ("", r"""^\w+\[\d+\]="""),
    "an adjacency list": (".adjlist .multiline_adjlist", ""),
}
_PAIRS = re.compile(r"(?:[ \t]*(?:#.*|\S+[ \t]+\S+)?[ \t]*(?:\n|\Z))*+")
_TOP = 1 << 16  # characters
_DECLARED = re.compile(
    rb"""\A\s*<\?xml[^>]{0,99}encoding=["'](?!utf|us-|iso-8859-1\b)([\w-]+)"""
    rb"""|\bcharset"?\s*=\s*"?(?:l(?:atin-?)?1|iso[-_]?8859-?1|(big5))\b""",
    re.IGNORECASE,
)


def read_topology(path: PathLike, format: str | None = None, sink: str | None = None) -> Topology:
    """Read a file in `format`, or in the one that its opening or its extension gives away.

    The `sink` that the user names is known to be a node, which settles doubts in an edge list.
    """
    if format is not None and format.lower() not in _READERS:
        raise InputError(unknown("format", format, _READERS))
    with file_errors(path):
        try:
            text = _text(path)
            name = format.lower() if format else _recognise(text, Path(path).name.lower())
            if name not in _READERS:
                raise OtherFormat(f"the file's format is {name}, which is not supported")
            if name == "edges":
                return read_edge_list(text, sink, insist=bool(format))
            return _READERS[name](text)
        except OtherFormat as error:
            cause = f"{error.cause}. snfc reads {_READ}"
            raise InputError(cause, error.place, line=error.line) from None


def _recognise(text: str, file_name: str) -> str:
    top, flags = text[:_TOP], re.IGNORECASE | re.MULTILINE
    shown = (name for name, (_, sign) in _SIGNS.items() if sign and re.search(sign, top, flags))
    named = (name for name, (ends, _) in _SIGNS.items() if file_name.endswith(tuple(ends.split())))
    opening, extension = next(shown, None), next(named, "edges")
    if opening == "json" and extension in ("Cytoscape JSON", "GNS3"):
        return extension
    if file_name.endswith(".adjlist") and _PAIRS.fullmatch(text):
        return "edges"  # with one neighbour a line, they are the same
    return opening or extension


def _text(path: PathLike) -> str:
    """XML and DOT may declare an encoding. What is valid UTF-8 in DOT is taken as that."""
    data = read_bytes(path) if Path(path).is_file() else b""  # a pipe can be read only once
    declared = _DECLARED.search(data[:_TOP])
    if b"\0" in data and not marked_encoding(data):
        text = "\0"
    elif declared and (declared[1] or data.decode(errors="ignore").encode() != data):
        encoding = (declared[1] or declared[2] or b"latin-1").decode()
        try:
            text = data.decode(encoding)
        except (LookupError, ValueError):
            raise InputError(f"not {encoding}, as it declares; save it as UTF-8") from None
    else:
        text = read_text(path)
    if "\0" in text:
        raise OtherFormat("not a text file; unpack it, or export it as text")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def graph_topology(graph: Any) -> Topology:
    """The topology of a networkx graph. A node is named by `str` of its key."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a file name or a networkx graph, not {type(graph).__name__}")
    builder = TopologyBuilder()
    for node in graph:
        builder.declare(str(node))
    for tail, head in graph.edges():
        builder.link(str(tail), str(head), graph.is_directed())
    return builder.build()
