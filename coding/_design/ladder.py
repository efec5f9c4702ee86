"""Sharing the time among walks of several sizes.

No one knows beforehand which rates can be reached, or with how few symbols. So there is a *rung*
for each length n, at the lowest rate that would be an improvement, and the rungs take turns. One
gets its first turn when the others have had what a first attempt would cost it, and more turns the
nearer it has come. One more rung tries `sharing` the time among short codes. The order depends on
counted effort alone; the clock only says when to stop.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Field
from snfc.coding._bounds.solver import has_solver
from snfc.coding._design.draft import Draft
from snfc.coding._design.extensions import extension
from snfc.coding._design.job import Job
from snfc.coding._design.mending import Walk
from snfc.coding._design.search import Planner
from snfc.coding._design.sharing import Sharing

_LONGEST = 16  # edge symbols, unless the goal calls for more
_MOST_SYMBOLS = 1500  # on all edges; a wiring takes the square of this in memory
_WIDEST = 200  # symbols of the target, or from one node; beyond this one step takes too long
_MOST_COPIES = 4  # how many times longer than its rate needs a code may be in its own field


def _slot(rate: Fraction) -> int:
    """The edge symbols that one message symbol takes at about this rate."""
    return math.ceil(0.999 / rate)


class _Size(NamedTuple):
    messages: int
    symbols: int
    field: Field


class _Rung:
    def __init__(self, job: Job, planner: Planner, rng: np.random.Generator, size: _Size) -> None:
        messages, symbols, field = size
        planned = partial(planner.rough, messages, symbols)
        self._walk = Walk(job, rng, field, (messages, symbols), planned)
        self.steps = self._walk.steps()
        self.attempt = job.cost(field, len(job.network.sources) * messages * (15 + 5 * symbols))
        self.spent = 0.0
        # Short codes are found sooner, and a multiple of a size seldom does what the size cannot.
        self._handicap: float = math.gcd(messages, symbols) * symbols**1.5

    @property
    def turn(self) -> float:
        nearest = self._walk.nearest
        # One that is still on its first attempt is guessed to be the farther, the longer it takes.
        distance = 1 + self.spent / self.attempt if nearest == math.inf else 0.5 + nearest / 2
        return (self.spent + self.attempt) * self._handicap * distance**2


class _SharingRung:
    """It stays through all rates, and gives a code whenever it can beat the one that is `above`."""

    def __init__(self, job: Job, above: Fraction, goal: Fraction) -> None:
        field = job.roomy_field if job.level else job.problem.gf
        rng = np.random.default_rng([job.seed, 0])
        self._job, self._sharing = job, Sharing(job, rng, field, _slot(above))
        self.above, self.goal, self.spent = above, goal, 0.0
        self._attempt = job.cost(field, 100 * len(job.network.sources))
        self.steps = self._steps()

    @property
    def turn(self) -> float:
        # Once it has had the time for a few parts, they show whether it can catch up.
        trust = min(1, self.spent / self._attempt / 6)
        behind = trust * max(0, 1 - self._sharing.rate / self.above)
        return (self.spent + self._attempt) * (1.3 + 8 * behind) ** 2

    def _steps(self) -> Iterator[Draft | None]:
        reached = 0.0
        for _ in self._sharing.steps():
            draft = None
            if self._sharing.rate > reached:
                reached, draft = self._sharing.rate, self._sharing.code(self.above, self.goal)
            yield draft if draft and not self._job.leakage(draft) else None


class Ladder:
    """Each method gives better and better codes, and may be called again to go on."""

    def __init__(self, job: Job, planner: Planner) -> None:
        self._job, self._planner = job, planner
        self._rungs: dict[_Size, _Rung] = {}
        self._sharing: _SharingRung | None = None

    def higher(self, rate: Fraction, goal: Fraction, patience: float) -> Iterator[Draft]:
        """Codes above `rate`, until one has the `goal` or `patience` is spent without one."""
        while rate < goal:
            sizes = [(math.floor(rate * n) + 1, n) for n in range(1, _LONGEST + 1)]
            shared = self._shared(rate, goal)
            if not (draft := self._first(self._up_to(goal, sizes), patience, shared)):
                return
            rate = draft.rate
            yield draft

    def at_least(self, rate: Fraction, goal: Fraction, patience: float) -> Iterator[Draft]:
        """One code from `rate` to `goal`."""
        sizes = [(math.ceil(rate * n), n) for n in {*range(1, _LONGEST + 1), rate.denominator}]
        shared = self._shared(rate * (1 - Fraction(1, 10**4)), goal)
        if draft := self._first(self._up_to(goal, sizes), patience, shared):
            yield draft

    def shorter(self, rate: Fraction, length: int, patience: float) -> Iterator[Draft]:
        """Codes of that rate with fewer than `length` symbols of the problem's field an edge."""
        base, (messages, symbols) = self._job.problem.gf, rate.as_integer_ratio()
        while length > symbols:
            factors = range(1, -(-length // symbols))
            sizes = [_Size(messages * k, symbols * k, base) for k in factors[:_MOST_COPIES]]
            degrees = (k for k in factors[1:] if k <= self._job.roomy_field.degree // base.degree)
            sizes += [_Size(messages, symbols, extension(base, k)) for k in degrees]
            if not (draft := self._first(sizes, patience)):
                return
            length = draft.length
            yield draft

    def _shared(self, above: Fraction, goal: Fraction) -> _SharingRung | None:
        """None for a sum against any r edges, which loses nothing by using all edges at once."""
        job = self._job
        if self._sharing:
            self._sharing.above, self._sharing.goal = above, goal
        elif above and not job.is_plain_sum and has_solver():
            fits = self._fits(_Size(1, _slot(above), job.roomy_field))
            self._sharing = _SharingRung(job, above, goal) if fits else None
        return self._sharing

    def _up_to(self, goal: Fraction, sizes: list[tuple[int, int]]) -> list[_Size]:
        """In the problem's own field, for a short code, and in one where chance is no obstacle."""
        fields = dict.fromkeys([self._job.problem.gf, self._job.roomy_field])
        sizes = [*sizes, goal.as_integer_ratio()]
        return [
            _Size(*size, field) for size in sizes for field in fields if Fraction(*size) <= goal
        ]

    def _first(
        self, sizes: Iterable[_Size], patience: float, shared: _SharingRung | None = None
    ) -> Draft | None:
        job = self._job
        for size in (sizes := list(dict.fromkeys(sizes))):
            if size not in self._rungs and self._fits(size):
                # A rung's choices do not depend on how far the others have come.
                rng = np.random.default_rng([job.seed, *size[:2], size.field.degree])
                self._rungs[size] = _Rung(job, self._planner, rng, size)
        self._rungs = {size: self._rungs[size] for size in sizes if size in self._rungs}
        stop = job.spent + patience
        rungs: list[_Rung | _SharingRung] = [*self._rungs.values(), *([shared] if shared else [])]
        while rungs and job.spent < stop and not job.exhausted:
            rung = min(rungs, key=lambda other: other.turn)
            before, draft = job.spent, next(rung.steps)
            rung.spent += job.spent - before
            if draft:
                self._rungs = {size: kept for size, kept in self._rungs.items() if kept is not rung}
                return draft
        return None

    def _fits(self, size: _Size) -> bool:
        job, (messages, symbols, field) = self._job, size
        degree = field.degree // job.problem.gf.degree
        widest = max(len(job.target) * messages, job.most_outgoing * symbols)
        small = job.edge_count * symbols <= _MOST_SYMBOLS and widest <= _WIDEST
        allowed = small and job.allows(messages * degree, symbols * degree)
        return allowed and job.can_try(symbols)
