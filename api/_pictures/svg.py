"""A drawing as SVG.

Colours are plain attributes, which every editor reads. The pages' style sheet overrides them.
"""

import textwrap
from xml.etree.ElementTree import Element

from snfc._pictures.drawing import (
    ARROW,
    EDGE_FONT,
    NODE_FONT,
    NOTE_FONT,
    RING,
    Box,
    Point,
    Wire,
    lay_out,
    role,
)
from snfc._pictures.formulas import edge_labels, local_formulas
from snfc._pictures.lettering import fitted_text, text_width
from snfc._pictures.markup import as_xml, number, tag
from snfc._pictures.roles import Roles
from snfc.coding._errors import counted
from snfc.coding._model.network import Edge

_INK, _LINE, _RULE, _PAPER = "#1b2430", "#66717f", "#b9c0ca", "#ffffff"
FILLS = {
    "source": "#dce9fb",
    "relay": "#f1f3f6",
    "sink": "#c9d0da",
    "keys": "#f3ead9",
    "dealer": "#f3ead9",
}
_INDENT, _LEADING = 12, 18  # of the caption
_CHARACTER, _SHORTEST_LINE = 7, 64  # pixels, roughly, and characters


def as_svg(roles: Roles) -> str:
    """A file that stands alone. An edge's tooltip holds its equations, a node's what it holds."""
    code = roles.code
    picture, edges = network_picture(roles, edge_labels(roles.network, code))
    for edge, lines in zip(edges, local_formulas(code) if code else [], strict=False):
        _add_to_title(edge, lines)
    for node in picture[1] if roles.problem.is_wide else ():
        _add_to_title(node, roles.holdings(node.attrib["data-name"]))
    _add_caption(picture, roles.caption)
    picture.set("xmlns", "http://www.w3.org/2000/svg")
    picture.insert(0, tag("rect", width="100%", height="100%", fill=_PAPER))
    return as_xml(picture) + "\n"


def network_picture(roles: Roles, labels: list[str]) -> tuple[Element, list[Element]]:
    """The picture, and each edge's group in it, whose first child is its title."""
    network = roles.network
    drawing = lay_out(network, labels, roles.notes)
    edges = list(map(_edge, network.edges, drawing.wires))
    nodes = [_node(roles, name, box) for name, box in drawing.nodes.items()]
    size = f"{counted(len(network.nodes), 'node')} and {counted(len(edges), 'edge')}"
    picture = tag(
        "svg.network",
        tag("g", *edges, font_size=EDGE_FONT),
        tag("g", *nodes, font_size=NODE_FONT, font_weight="bold"),
        viewBox=f"0 0 {number(drawing.width)} {number(drawing.height)}",
        width=drawing.width,
        height=drawing.height,
        font_family="Helvetica, Arial, 'Liberation Sans', sans-serif",
        text_anchor="middle",
        role="group",
        aria_label=f"A network of {size}",
    )
    return picture, edges


def _add_to_title(group: Element, lines: list[str]) -> None:
    group[0].text = tag("title", "\n".join([group[0].text or "", *lines])).text


def _add_caption(picture: Element, caption: list[str]) -> None:
    if not caption:
        return
    width, height = (float(picture.attrib[key]) for key in ("width", "height"))
    longest = max(_SHORTEST_LINE, int(width / _CHARACTER))
    group = tag("g.caption", font_size=EDGE_FONT, text_anchor="start", fill=_INK)
    for line in (part for text in caption for part in textwrap.wrap(text, longest)):
        height += _LEADING
        width = max(width, EDGE_FONT * text_width(line) + 2 * _INDENT)
        group.append(fitted_text(line, EDGE_FONT, x=_INDENT, y=height))
    height += _INDENT
    picture.append(group)
    box = f"0 0 {number(width)} {number(height)}"
    picture.attrib |= {"viewBox": box, "width": number(width), "height": number(height)}


def _node(roles: Roles, name: str, box: Box) -> Element:
    kind, curious = role(roles.network, name), name in roles.curious
    words = "curious " * curious + {"keys": "key node"}.get(kind, kind)
    ring = tag(
        "rect.ring",
        x=box.x - RING,
        y=box.y - RING,
        width=box.width + 2 * RING,
        height=box.height + 2 * RING,
        rx=9 + RING,
        fill="none",
        stroke=_INK,
        stroke_dasharray="4 3",
    )
    notes = [
        fitted_text(
            note,
            NOTE_FONT,
            x=x,
            y=y + NOTE_FONT / 3,
            fill=_INK,
            font_size=NOTE_FONT,
            font_weight="normal",
        )
        for note, (x, y) in zip(box.notes, box.lines[1:], strict=True)
    ]
    return tag(
        f"g.node.{kind}" + ".curious" * curious,
        tag("title", f"{name} ({words})"),
        *_boxed(box, NODE_FONT, bold=True, rx=9, fill=FILLS[kind], stroke=_LINE),
        *notes,
        ring if curious or roles.run else None,  # a page marks any node by its ring
        data_name=name,
    )


def _edge(edge: Edge, wire: Wire) -> Element:
    route = f"M{_at(wire.start)}" + "".join(
        f"L{_at(bend.start)}C{_at((bend.turn, bend.start[1]))} "
        f"{_at((bend.turn, bend.end[1]))} {_at(bend.end)}"
        for bend in wire.bends
    )
    return tag(
        "g.edge",
        tag("title", f"{edge.id}: {edge.tail} → {edge.head}"),
        tag("path.line", d=route, fill="none", stroke=_LINE, stroke_width=1.5),
        tag("path.arrow", d=f"M{_at(wire.tip)}l-{ARROW + 1},-4v8z", fill=_LINE),
        *_boxed(
            wire.label, EDGE_FONT, bold=False, rx=wire.label.height / 2, fill=_PAPER, stroke=_RULE
        ),
    )


def _boxed(box: Box, size: int, *, bold: bool, **look: str | float) -> list[Element]:
    x, y = box.lines[0]
    return [
        tag("rect", x=box.x, y=box.y, width=box.width, height=box.height, **look),
        fitted_text(box.text, size, bold=bold, x=x, y=y + size / 3, fill=_INK),
    ]


def _at(point: Point) -> str:
    return ",".join(map(number, point))
