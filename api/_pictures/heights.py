"""How high each slot stands in its column, and where edges meet it. Lengths are in pixels.

A column's slots keep their order and never overlap. Edges leave a node a whole `LANE` apart, which
is the room that their labels need.
"""

import itertools
import math
from collections.abc import Mapping

from snfc._pictures.layers import Column, Link, Slot

LANE = 21
_PITCH = 11  # between edges where they have no labels
NODE = 34
_SLACK = 0.001  # for rounding errors
_CROWDED = 8  # slots in a column
_SWEEPS = 30
_EFFORT = 50_000  # slots visited over all sweeps
_STRAIGHTENINGS = 5
_STRAIGHTNESS = 6  # how much more a long edge resists bending than a short one


class Heights:
    """`centre` and `size` are a slot's; `leaving` and `arriving` give a link's edges' heights.

    `least` has the height of each node that needs more than the usual.
    """

    def __init__(self, columns: list[Column], least: Mapping[str, float]) -> None:
        self._least = least
        self.size: dict[Slot, float] = {}
        self._leaving: dict[Link, list[float]] = {}
        self._arriving: dict[Link, list[float]] = {}
        slots = list(itertools.chain(*columns))
        for slot in slots:
            self._measure(slot)
        self._gap = 24 if max(map(len, columns)) <= _CROWDED else 9
        # A link is level where its right end's centre is this far below its left end's.
        self._drop = {
            link: (ports[0] + ports[-1] - self._arriving[link][0] - self._arriving[link][-1]) / 2
            for link, ports in self._leaving.items()
        }
        self.centre = dict.fromkeys(slots, 0.0)
        for sweep in range(max(2, min(_SWEEPS, _EFFORT // len(slots)))):
            for column in columns if sweep % 2 else reversed(columns):
                self._settle(column)
        self._column = {slot: column for column in columns for slot in column}
        for _ in range(_STRAIGHTENINGS):
            for slot in slots:
                if slot.node:
                    self._level(slot)
                    for link in slot.outward:
                        self._straighten(link)
        top = min(self.centre[slot] - self.size[slot] / 2 for slot in slots)
        self.centre = {slot: centre - top for slot, centre in self.centre.items()}
        self.total = max(self.centre[slot] + self.size[slot] / 2 for slot in slots)

    def leaving(self, link: Link) -> list[float]:
        return [self.centre[link.left] + offset for offset in self._leaving[link]]

    def arriving(self, link: Link) -> list[float]:
        return [self.centre[link.right] + offset for offset in self._arriving[link]]

    def _measure(self, slot: Slot) -> None:
        entering, exiting = (
            sum(len(link.edges) for link in links) for links in (slot.inward, slot.outward)
        )
        if slot.node is None:
            self.size[slot] = entering * _PITCH - _PITCH / 2
            inner = outer = float(_PITCH)
        else:
            least = self._least.get(slot.node, NODE)
            self.size[slot] = max(least, exiting * LANE, (entering + 1) * _PITCH)
            inner, outer = min(LANE, self.size[slot] / (entering + 1)), LANE
            inner = LANE if entering == exiting else inner
        self._arriving |= _ports(slot.inward, entering, inner)
        self._leaving |= _ports(slot.outward, exiting, outer)

    def _settle(self, column: Column) -> None:
        """Put each slot as near to its neighbours as order allows, by isotonic regression."""
        offsets = [0.0, *itertools.accumulate(map(self._distance, column, column[1:]))]
        groups: list[tuple[float, float, int]] = []  # of touching slots: mean, weight and count
        for slot, offset in zip(column, offsets, strict=True):
            wanted, weight = self._wish(slot)
            mean, count = wanted - offset, 1
            while groups and groups[-1][0] > mean:
                other, heavy, more = groups.pop()
                mean = (mean * weight + other * heavy) / (weight + heavy)
                weight, count = weight + heavy, count + more
            groups.append((mean, weight, count))
        means = [mean for mean, _, count in groups for _ in range(count)]
        for slot, mean, offset in zip(column, means, offsets, strict=True):
            self.centre[slot] = mean + offset

    def _wish(self, slot: Slot) -> tuple[float, float]:
        """The centre at which a slot's links are most level, and how much that matters."""
        pulls = [(link, self.centre[link.left] + self._drop[link]) for link in slot.inward]
        pulls += [(link, self.centre[link.right] - self._drop[link]) for link in slot.outward]
        weights = [1 if link.left.node or link.right.node else _STRAIGHTNESS for link, _ in pulls]
        total = sum(weight * centre for weight, (_, centre) in zip(weights, pulls, strict=True))
        return total / sum(weights), sum(weights)

    def _level(self, slot: Slot) -> None:
        """Take a small kink out of a node's only incoming link."""
        if len(slot.inward) == 1:
            link, (low, high) = slot.inward[0], self._room(slot)
            level = self.centre[link.left] + self._drop[link]
            if abs(level - self.centre[slot]) < _PITCH and low <= level <= high:
                self.centre[slot] = level

    def _straighten(self, link: Link) -> None:
        """Lay a long edge in few level runs, each as near to the height before it as it can be."""
        level = self.centre[link.left] + self._drop[link]
        while not link.right.node:
            run: list[Slot] = []
            low, high = self._room(link.right)
            while not link.right.node:
                top, bottom = self._room(link.right)
                if run and max(low, top) > min(high, bottom):
                    break
                low, high = max(low, top), min(high, bottom)
                run.append(link.right)
                link = link.right.outward[0]
            level = min(max(level, low), high)
            self.centre |= dict.fromkeys(run, level)

    def _room(self, slot: Slot) -> tuple[float, float]:
        """The least and greatest centre that a slot's neighbours in its column leave it."""
        column, low, high = self._column[slot], -math.inf, math.inf
        if slot is not column[0]:
            above = column[slot.position - 1]
            low = self.centre[above] + self._distance(above, slot) - _SLACK
        if slot is not column[-1]:
            below = column[slot.position + 1]
            high = self.centre[below] - self._distance(slot, below) + _SLACK
        return low, high

    def _distance(self, upper: Slot, lower: Slot) -> float:
        gap = self._gap if upper.node or lower.node else _PITCH
        return (self.size[upper] + self.size[lower]) / 2 + gap


def _ports(links: list[Link], count: int, pitch: float) -> dict[Link, list[float]]:
    """Evenly spaced offsets from a slot's centre, one for each of the links' `count` edges."""
    offsets = ((index - (count - 1) / 2) * pitch for index in range(count))
    return {link: list(itertools.islice(offsets, len(link.edges))) for link in links}
