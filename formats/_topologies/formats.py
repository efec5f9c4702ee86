"""Topologies from files of any supported format, and from networkx graphs."""

import re
from pathlib import Path
from typing import Any

from snfc.coding._errors import InputError, unknown
from snfc.coding._files.text import PathLike, file_errors, read_bytes, read_text
from snfc.formats._topologies.dot import read_dot
from snfc.formats._topologies.edge_list import read_edge_list
from snfc.formats._topologies.gml import read_gml
from snfc.formats._topologies.graphml import read_graphml
from snfc.formats._topologies.node_link import read_node_link
from snfc.formats._topologies.topology import Topology, TopologyBuilder

_READERS = {
    "graphml": read_graphml,
    "gml": read_gml,
    "dot": read_dot,
    "json": read_node_link,
    "edges": read_edge_list,
}
_EXTENSIONS = {".graphml": "graphml", ".xml": "graphml", ".gml": "gml", ".json": "json"}
_EXTENSIONS |= {".dot": "dot", ".gv": "dot"}
_OPENINGS = {
    "graphml": r"\A\s*<[?!g]",
    "json": r"\A\s*[{\[]",
    "dot": r"(?im)(?:^|\*/)[ \t]*(?:strict\s+)?(?:di)?graph\b[^\n\[{]*\s*\{",
    "gml": r"(?im)^[ \t]*graph\s*\[",
}
_DECLARED = re.compile(
    r"""\s*<\?xml[^>]{0,99}encoding=["'](?!utf|us-|iso-8859-1\b)([\w-]+)""", re.I
)


def read_topology(path: PathLike, format: str | None = None) -> Topology:
    """Read a file in `format`, or in the one that its opening or its extension gives away."""
    if format is not None and format.lower() not in _READERS:
        raise InputError(unknown("format", format, _READERS))
    with file_errors(path):
        text = _text(path)
        if "\0" in text:
            raise InputError("not a text file; unpack it, or export GraphML, GML, DOT or JSON")
        if not text.strip():
            raise InputError("the file is empty")
        shown = (name for name, opening in _OPENINGS.items() if re.search(opening, text[:4096]))
        format = format or next(shown, _EXTENSIONS.get(Path(path).suffix.lower(), "edges"))
        return _READERS[format.lower()](text)


def _text(path: PathLike) -> str:
    """XML may declare its encoding. One that says UTF-8 or Latin-1 is read as any file is."""
    data = read_bytes(path) if Path(path).is_file() else b""  # a pipe can be read only once
    if not (declared := _DECLARED.match(data[:200].decode("latin-1"))):
        return read_text(path)
    try:
        return data.decode(declared[1])
    except (LookupError, ValueError):
        raise InputError(f"not {declared[1]}, as it declares; save it as UTF-8") from None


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
