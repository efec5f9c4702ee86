"""A drawing as SVG.

Colours are plain attributes, which every editor reads. The pages' style sheet overrides them.
"""

from xml.etree.ElementTree import Element

from snfc._pictures.drawing import ARROW, EDGE_FONT, NODE_FONT, Box, Point, Wire, lay_out, role
from snfc._pictures.formulas import edge_labels, local_formulas
from snfc._pictures.lettering import fitted_text
from snfc._pictures.markup import as_xml, number, tag
from snfc.coding._errors import counted
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import Edge, Network

_INK, _LINE, _RULE, _PAPER = "#1b2430", "#66717f", "#b9c0ca", "#ffffff"
FILLS = {"source": "#dce9fb", "relay": "#f1f3f6", "sink": "#c9d0da"}


def as_svg(network: Network, code: LinearCode | None) -> str:
    """A file that stands alone. An edge's tooltip holds its equations."""
    picture, edges = network_picture(network, edge_labels(network, code))
    for edge, lines in zip(edges, local_formulas(code) if code else [], strict=False):
        edge[0].text = tag("title", "\n".join([edge[0].text or "", *lines])).text
    picture.set("xmlns", "http://www.w3.org/2000/svg")
    picture.insert(0, tag("rect", width="100%", height="100%", fill=_PAPER))
    return as_xml(picture) + "\n"


def network_picture(network: Network, labels: list[str]) -> tuple[Element, list[Element]]:
    """The picture, and each edge's group in it, whose first child is its title."""
    drawing = lay_out(network, labels)
    edges = list(map(_edge, network.edges, drawing.wires))
    nodes = [_node(network, name, box) for name, box in drawing.nodes.items()]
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
        aria_label=f"A network of {counted(len(nodes), 'node')} and {counted(len(edges), 'edge')}",
    )
    return picture, edges


def _node(network: Network, name: str, box: Box) -> Element:
    kind = role(network, name)
    return tag(
        f"g.node.{kind}",
        tag("title", f"{name} ({kind})"),
        *_boxed(box, NODE_FONT, bold=True, rx=9, fill=FILLS[kind], stroke=_LINE),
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
    x, y = box.centre
    return [
        tag("rect", x=box.x, y=box.y, width=box.width, height=box.height, **look),
        fitted_text(box.text, size, bold=bold, x=x, y=y + size / 3, fill=_INK),
    ]


def _at(point: Point) -> str:
    return ",".join(map(number, point))
