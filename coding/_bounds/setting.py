"""What the searches for the bounds share: the problem's parts, a clock and the best so far."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import TypeVar

from snfc.coding._bounds.graph import Graph
from snfc.coding._bounds.spans import Functions
from snfc.coding._model.flow import Flow
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Demand, Problem

_State = TypeVar("_State")
_FEW_SETS = 100  # more sets of an {any, of} are not worth a search each


class _OutOfTimeError(Exception):
    pass


class Clock:
    """Ends a search by raising from `tick`, at any depth.

    So a search must leave its Record valid at every tick, and close it only as its last step.
    """

    def __init__(self, seconds: float) -> None:
        self._start = time.monotonic()
        self._end = self._start + seconds
        self._alarm = float("inf")

    def tick(self) -> None:
        """Leave the enclosing `share` if its time is up."""
        if time.monotonic() >= self._alarm:
            raise _OutOfTimeError

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0)

    def reserve(self, factor: float) -> None:
        """Keep `factor` times the time used so far for work that comes after the searches."""
        self._end -= factor * (time.monotonic() - self._start)

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Run a block until it ends, or has had this fraction of the time that is left."""
        now = time.monotonic()
        self._alarm = now + (self._end - now) * fraction
        with suppress(_OutOfTimeError):
            yield
        self._alarm = float("inf")


@dataclass(frozen=True)
class Evidence:
    """A Witness in the searches' terms: edges by index, and sets of sources as bit masks."""

    parts: list[list[EdgeIndex]]
    blocking: list[EdgeIndex]
    wiretap: list[EdgeIndex]
    groups: tuple[int, ...]
    active: int
    dimension: int
    about_secret: bool = True

    @property
    def edges(self) -> list[EdgeIndex]:
        return sorted(itertools.chain(*self.parts, self.blocking))

    @property
    def value(self) -> Fraction:
        return Fraction(len(self.edges) - len(self.wiretap), self.dimension)


class Record:
    """The lowest bound of one kind found so far. No bound of that kind is below `floor`.

    Closing it makes 0 the value to beat. Nothing beats that, so every search that prunes by
    `is_beaten_by` then ends of itself. The ratio is kept as integers, as a Fraction is slow and
    cannot be infinite.
    """

    def __init__(self, floor: Fraction = Fraction(0)) -> None:
        self.floor = floor
        self.best: Evidence | None = None
        self._ratio = 1, 0  # of the value to beat; this one is infinite

    @property
    def exact(self) -> bool:
        return self._ratio == (0, 1)

    def is_beaten_by(self, edges: int, dimension: int) -> bool:
        """Whether it is worth looking for a bound that is at least edges / dimension."""
        numerator, denominator = self._ratio
        return max(edges, 0) * denominator < numerator * dimension

    def offer(self, evidence: Evidence) -> bool:
        """Keep the evidence if its bound is lower, and say whether it was."""
        ratio = evidence.value.as_integer_ratio()
        if lower := self.is_beaten_by(*ratio):
            self.best, self._ratio = evidence, ratio
            if evidence.value <= self.floor:
                self.close()
        return lower

    def close(self) -> None:
        """Note that nothing lower exists."""
        self._ratio = 0, 1
        if self.best:
            self.floor = self.best.value


class Setting:
    """A problem as one of its sinks sees it, prepared for the searches.

    `listed` holds the listed wiretap sets, or is None where any `taps` edges of `tappable` can be
    tapped. No wiretap set has more than `taps` edges.
    """

    def __init__(self, problem: Problem, demand: Demand, clock: Clock) -> None:
        self.tick = clock.tick
        sink, target = demand
        self.graph = graph = Graph(problem.network, sink)
        self.functions = Functions(problem.gf, target, problem.secret_matrix, graph, clock.tick)
        self.listed: list[frozenset[EdgeIndex]] | None = None
        wiretaps = problem.wiretaps
        self.tappable = set(wiretaps.among)
        counted = isinstance(problem.wiretap, dict) and wiretaps.total > _FEW_SETS
        if wiretaps.listed is None or counted:
            self.taps = wiretaps.size
        else:
            sets = wiretaps.listed or [()]
            live = (frozenset(e for e in edges if e in graph.bundle_of) for edges in sets)
            # The largest first: they give the lowest bounds, which then prune the others.
            self.listed = sorted(dict.fromkeys(live), key=len, reverse=True)
            self.taps = len(self.listed[0])
        self.cut_size = lru_cache(1 << 16)(self._cut_size)

    def flow_from(self, sources: int) -> Flow:
        return Flow(self.graph, sources, 1 << self.graph.sink, self.graph.sizes, self.tick)

    def wiretap(self, edges: Iterable[EdgeIndex], active: int) -> list[EdgeIndex]:
        """The largest wiretap set among those of `edges` that only `active` sources reach.

        The bound takes all other sources as given. Secrecy is promised without that knowledge, so
        it says nothing of an edge that they reach.
        """
        graph = self.graph
        usable = sorted(e for e in edges if not graph.feeders[graph.bundle_of[e]] & ~active)
        if self.listed is None:
            return [edge for edge in usable if edge in self.tappable][: self.taps]
        candidates = set(usable)
        return max((sorted(candidates & listed) for listed in self.listed), key=len)

    def _cut_size(self, sources: int) -> int:
        return self.flow_from(sources).value


def depth_first(root: _State, children: Callable[[_State], Iterable[_State]]) -> Iterator[_State]:
    """The states of a search tree, each before its children are asked for, without recursion."""
    stack = [iter([root])]
    while stack:
        for state in stack[-1]:
            yield state
            stack.append(iter(children(state)))
            break
        else:
            stack.pop()
