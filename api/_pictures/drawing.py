"""A network as shapes, which SVG and TikZ both draw. Lengths are in pixels, and y points down.

Each column holds its nodes, and beside them the labels of the edges that leave them. Edges bend
only in the gaps between columns. So no label touches another label, a node or another edge.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from snfc._pictures.heights import LANE, NODE, Heights
from snfc._pictures.layers import Column, arrange
from snfc._pictures.lettering import text_width
from snfc.coding._model.network import Network

NODE_FONT, EDGE_FONT, NOTE_FONT = 15, 13, 12
ARROW = 8
RING = 3  # between a curious node and the dashes around it
_NOTE = 14  # the height of a note's line
_LONGEST_NAME = 20
_MARGIN = 12
_LABEL = LANE - 3
_STUB = 7  # between a node and its labels
_DEEP = 5  # columns, beyond which the gaps are kept narrow

Point = tuple[float, float]
Role = Literal["source", "relay", "sink", "keys", "dealer"]


@dataclass(frozen=True)
class Box:
    """A rectangle, from its top left corner, with text in the middle and `notes` below that."""

    text: str
    x: float
    y: float
    width: float
    height: float
    notes: Sequence[str] = ()

    @property
    def centre(self) -> Point:
        return self.x + self.width / 2, self.y + self.height / 2

    @property
    def lines(self) -> list[Point]:
        """The centre of the text, then of each note."""
        x, y = self.centre
        top = y - len(self.notes) * _NOTE / 2
        return [(x, top), *((x, top + 2 + _NOTE * (i + 1)) for i in range(len(self.notes)))]


@dataclass(frozen=True)
class Bend:
    """A Bézier curve that starts and ends level; both control points are at x = `turn`."""

    start: Point
    turn: float
    end: Point


@dataclass(frozen=True)
class Wire:
    """An edge: straight lines lead from `start` through the bends to the arrow's `tip`."""

    label: Box
    start: Point
    bends: list[Bend]

    @property
    def tip(self) -> Point:
        x, y = self.bends[-1].end
        return x + ARROW, y


@dataclass(frozen=True)
class Drawing:
    """`wires` follows the network's edges."""

    width: float
    height: float
    nodes: dict[str, Box]
    wires: list[Wire]


def lay_out(
    network: Network, labels: Sequence[str], notes: Mapping[str, Sequence[str]] | None = None
) -> Drawing:
    """Draw from left to right, with `labels` on the edges and `notes` in the nodes.

    A dealer that has notes stands above the network, of which it is no part.
    """
    columns, notes = arrange(network), notes or {}
    least = {node: NODE + _NOTE * len(lines) for node, lines in notes.items()}
    heights = Heights(columns, least)
    nodes: dict[str, Box] = {}
    above, widest = float(_MARGIN), 0.0
    if lines := notes.get(dealer := network.dealer):
        widest = _width(shorten(dealer), lines)
        nodes[dealer] = Box(shorten(dealer), _MARGIN, _MARGIN, widest, least[dealer], lines)
        above += least[dealer] + 2 * _MARGIN
    wires: dict[int, Wire] = {}
    bends: list[list[Bend]] = [[] for _ in labels]
    left = float(_MARGIN)
    for column in columns:
        names = {slot: shorten(slot.node) for slot in column if slot.node}
        width = max([40, *(_width(name, notes.get(str(s.node), ())) for s, name in names.items())])
        for slot, name in names.items():
            node, top = str(slot.node), above + heights.centre[slot] - heights.size[slot] / 2
            nodes[node] = Box(name, left, top, width, heights.size[slot], notes.get(node, ()))
        leaving = [edge for slot in names for link in slot.outward for edge in link.edges]
        widths = {edge: _room(labels[edge], EDGE_FONT) + 12 for edge in leaving}
        side = left + width
        start = side + (_STUB + max(widths.values()) if widths else 0)
        left = start + _gap(column, heights, deep=len(columns) > _DEEP)
        for link in (link for slot in column for link in slot.outward):
            ends = zip(link.edges, heights.leaving(link), heights.arriving(link), strict=True)
            for lane, (edge, y0, y1) in enumerate(ends):
                y0, y1 = y0 + above, y1 + above
                outward = lane - (len(link.edges) - 1) / 2
                bends[edge].append(_bend((start, y0), (left - ARROW, y1), outward))
                if link.left.node:
                    label = Box(labels[edge], side + _STUB, y0 - _LABEL / 2, widths[edge], _LABEL)
                    wires[edge] = Wire(label, (side, y0), bends[edge])
    ordered = [wires[edge] for edge in range(len(labels))]
    right = max(left, _MARGIN + widest)
    return Drawing(right + _MARGIN, above + heights.total + _MARGIN, nodes, ordered)


def role(network: Network, node: str) -> Role:
    if node in network.sinks:
        return "sink"
    if node in network.messages_at:
        return "source"
    return "keys" if node in network.key_nodes else "dealer" if node == network.dealer else "relay"


def shorten(text: str, most: int = _LONGEST_NAME) -> str:
    """Leave out the middle, since names often differ only at their ends."""
    end = most // 3
    return text if len(text) <= most else f"{text[: most - end - 1]}…{text[-end:]}"


def _width(name: str, notes: Sequence[str]) -> float:
    return 14 + max([_room(name, NODE_FONT, bold=True), *(_room(n, NOTE_FONT) for n in notes)])


def _room(text: str, size: float, *, bold: bool = False) -> float:
    """With some to spare, for LaTeX and for viewers that set text at its natural width."""
    return 1.06 * size * text_width(text, bold=bold)


def _gap(column: Column, heights: Heights, *, deep: bool) -> float:
    """The room after a column: the further its edges climb, the more."""
    links = [link for slot in column for link in slot.outward]
    if not links:
        return 0
    climb = max(abs(heights.leaving(link)[0] - heights.arriving(link)[0]) for link in links)
    return min(30 + climb / 5, 150) if deep else min(70 + climb * 0.6, 320)


def _bend(start: Point, end: Point, lane: float) -> Bend:
    """Parallel edges turn one after the other, or they would merge where they are steep.

    `lane` counts from the middle of the bundle downwards.
    """
    run, fall = end[0] - start[0], end[1] - start[1]
    delay = -lane * 10 * max(-1, min(1, fall / run))
    return Bend(start, start[0] + run / 2 + max(-run / 2, min(run / 2, delay)), end)
