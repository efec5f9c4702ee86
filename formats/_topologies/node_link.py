"""Node-link JSON, as networkx and D3 write it."""

from typing import Any

from snfc.coding._errors import InputError, Place
from snfc.coding._files import syntax
from snfc.formats._topologies.topology import OtherFormat, Topology, TopologyBuilder, first_of


def read_node_link(text: str) -> Topology:
    data = syntax.parse(text, as_json=True)
    try:
        return _topology(data)
    except InputError as error:
        error.line = syntax.line_of(text, error.place) if error.place else None
        raise


def _topology(data: Any) -> Topology:
    key = next((k for k in ("links", "edges") if isinstance(data, dict) and k in data), None)
    if key is None:
        raise OtherFormat("not node-link JSON: expected an object with `links` or `edges`")
    builder = TopologyBuilder()
    ids = []
    by_position = False  # D3's links count nodes that have no id
    for position, entry in enumerate(_entries(data, "nodes")):
        node = entry if isinstance(entry, dict) else {"id": entry}
        by_position |= "id" not in node
        label = first_of(node, ("label", "name")) or ""
        ids.append(_id(node.get("id", position)))
        try:
            builder.declare(ids[-1], label)
        except InputError as error:
            raise InputError(error.cause, ("nodes", position)) from None
    named = {}
    if by_position:
        nodes = zip(data["nodes"], ids, strict=True)
        named = {first_of(n, ("name", "label")): i for n, i in nodes if isinstance(n, dict)}
    for position, link in enumerate(_entries(data, key)):
        tail, head = (
            named.get(end, end) if isinstance(end, str) else _id(end)
            for end in _ends(link, (key, position))
        )
        builder.link(tail, head, str(data.get("directed")).lower() in ("true", "1"))
    return builder.build(prefer_ids=True)


def _id(value: Any) -> str:
    """In JSON, 1.0 is 1."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _entries(data: dict[str, Any], key: str) -> list[Any]:
    entries = data.get(key, [])
    if not isinstance(entries, list):
        raise InputError("expected a list", (key,))
    return entries


def _ends(link: Any, place: Place) -> list[Any]:
    ends = link[:2] if isinstance(link, list) else []
    if isinstance(link, dict):
        ends = [link.get("source", link.get("from")), link.get("target", link.get("to"))]
    ends = [end.get("id") if isinstance(end, dict) else end for end in ends]
    if len(ends) < 2 or None in ends:
        raise InputError("a link needs a `source` and a `target`", place)
    return ends
