"""containerlab's topology files, with links in the brief and in the extended form."""

from typing import Any

from snfc.coding._errors import InputError, Place, counted
from snfc.coding._files import syntax
from snfc.formats._topologies.topology import OtherFormat, Topology, TopologyBuilder

_OUTSIDE = {"host", "mgmt-net", "macvlan"}  # what the brief form has in the place of a node


def read_containerlab(text: str) -> Topology:
    data = syntax.parse(text, as_json=False)
    try:
        return _topology(data.get("topology") if isinstance(data, dict) else None)
    except InputError as error:
        error.line = syntax.line_of(text, error.place) if error.place else None
        raise


def _topology(lab: Any) -> Topology:
    if not isinstance(lab, dict) or not isinstance(nodes := lab.get("nodes"), dict):
        raise OtherFormat("not containerlab's: expected `topology`, with a mapping of `nodes`")
    if not isinstance(links := lab.get("links") or [], list):
        raise InputError("expected a list", ("topology", "links"))
    builder = TopologyBuilder()
    for node in nodes:
        builder.declare(node)
    outward = 0
    for position, link in enumerate(links):
        place = "topology", "links", position
        ends = _ends(link, place)
        if strange := [end for end in ends if end not in nodes and end not in _OUTSIDE]:
            hint = "; fill in the template first" if {"$", "{"} & set(strange[0]) else ""
            raise InputError(f"{strange[0][:80]!r} is not among the nodes{hint}", place)
        if len(ends) == 2 and all(end in nodes for end in ends):
            builder.link(ends[0], ends[1], False)
        else:
            outward += 1
    if outward:
        builder.notes.append(f"Left out {counted(outward, 'link')} with only one end in the lab.")
    return builder.build()


def _ends(link: Any, place: Place) -> list[str]:
    match link:
        case {"endpoints": [first, second]}:
            ends = [first, second]
        case {"endpoint": only}:
            ends = [only]
        case _:
            raise InputError("a link needs two `endpoints`, or one `endpoint`", place)
    names = [end.get("node") if isinstance(end, dict) else end for end in ends]
    if not all(isinstance(name, str) for name in names):
        raise InputError("an endpoint is `node:interface`, or has a `node`", place)
    return [str(name).partition(":")[0] for name in names]
