"""The first part of the search: plans that are ready, or that a linear program deals.

They are quick, also on large networks, and their codes are the easiest to read. A rate is tried
with every symbol in its natural lane, then with the allocations. The `ladder` goes on from there.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from snfc.coding._design.allocation import Allocation, allocations
from snfc.coding._design.backward import UNUSED, Lanes, Plan
from snfc.coding._design.job import Job
from snfc.coding._design.recipe import Candidate, first_code
from snfc.coding._design.transform import lightly_keyed

_LONGEST = 6  # edge symbols, unless the goal or an allocation calls for more
_ROUGH = 3  # allocations that serve as starts for walks of one size
_SHARE = 0.15  # of the effort, after which only allocations that promise a rate are tried


class Planner:
    def __init__(self, job: Job) -> None:
        self._job, self._stop, self._turns = job, 0.0, Counter[tuple[int, int]]()

    def best(self, floor: Fraction, goal: Fraction) -> Candidate | None:
        """The code of the highest rate found from `floor` to `goal`."""
        job = self._job
        if not self._fits(Fraction(1)):
            return None
        self._stop = job.spent + _SHARE * job.effort
        if found := lightly_keyed(job, goal) or self._ready(goal):
            return found
        lengths = {*range(1, _LONGEST + 1), goal.denominator, len(job.target), 2 * len(job.target)}
        # The solver's rates are floats, of which the nearest short fraction is meant.
        promised = {Fraction(p[0].rate).limit_denominator(2 * _LONGEST) for p in self._allocations}
        rates = {Fraction(count, n) for n in lengths for count in range(int(goal * n) + 1)}
        lower = sorted(rate for rate in rates | promised | {floor} if rate and floor <= rate < goal)
        # A plan may fail by chance or by rounding, so a failure proves nothing about higher rates.
        return _highest(self._ready, lower, promised)

    def rough(self, messages: int, symbols: int) -> Plan | None:
        """A plan of this size that may come near to a code; the most promising ones in turn."""
        enough = messages / symbols - 1e-4
        choices = [a for group in self._allocations for a in group if a.rate > 0.75 * enough]
        alone = self._job.alone if self._job.level else set()
        choices.sort(key=lambda a: max(0, enough - a.rate) + 0.2 * bool(alone - a.hidden))
        del choices[_ROUGH:]
        turn = self._turns[messages, symbols] % (len(choices) + 1)
        self._turns[messages, symbols] += 1
        if turn == len(choices):
            return self._natural(messages, symbols) if len(self._job.target) == 1 else None
        return Plan(self._job, self._lanes, messages, choices[turn].choice(symbols), mixing=False)

    @cached_property
    def _lanes(self) -> Lanes:
        return Lanes(self._job)

    @cached_property
    def _allocations(self) -> list[list[Allocation]]:
        """There are none for a sum against any r edges, whose one lane may fill every edge."""
        return [] if self._job.is_plain_sum else allocations(self._job, self._lanes)

    def _natural(self, messages: int, symbols: int) -> Plan:
        choice = np.repeat(self._lanes.natural[:, None], symbols, axis=1)
        return Plan(self._job, self._lanes, messages, choice, mixing=True)

    def _plans(self, rate: Fraction) -> Iterator[Plan]:
        job, lanes = self._job, self._lanes
        yield (plan := self._natural(*rate.as_integer_ratio()))
        natural = plan.choice
        # For a sum this is mostly the same plan again, in case the first draw was unlucky.
        yield replace(plan, choice=np.full_like(natural, lanes.whole))
        if len(job.target) > 1 and (keys_only := natural == lanes.zero).any():
            # What carries no message is best left free: its keys then go wherever others' do.
            yield replace(plan, choice=np.where(keys_only, lanes.whole, natural))
        for group in self._allocations:
            for allocation in group if group[-1].rate > rate - 1e-4 else ():
                if job.spent > self._stop and allocation.rate < rate - 1e-4:
                    continue
                choice = allocation.choice(rate.denominator, rate)
                yield replace(plan, choice=choice, mixing=False)
                yield replace(plan, choice=np.where(choice == UNUSED, natural, choice))

    def _ready(self, rate: Fraction) -> Candidate | None:
        if self._fits(rate):
            for _, plan in zip(self._job.steps(100, 0.2), self._plans(rate), strict=False):
                if found := first_code(self._job, plan, 1):
                    return found
        return None

    def _fits(self, rate: Fraction) -> bool:
        """Whether codes of this rate are small enough to be built and checked."""
        return self._job.allows(*rate.as_integer_ratio()) and self._job.can_try(rate.denominator)


def _highest(
    trial: Callable[[Fraction], Candidate | None], rates: list[Fraction], promising: set[Fraction]
) -> Candidate | None:
    """Bisect the sorted `rates`. A promising one is tried even where a lower one has failed."""
    best = None
    while rates:
        rate = _simplest(rates)
        if found := trial(rate):
            best, rates = found, [other for other in rates if other > rate]
        else:
            rates = [other for other in rates if other < rate or other in promising - {rate}]
    return best


def _simplest(rates: list[Fraction]) -> Fraction:
    """The middle one of the sorted rates with the lowest denominator.

    The denominator is the length of the code, and short codes are the quickest to try.
    """
    lowest = min(rate.denominator for rate in rates)
    simple = [rate for rate in rates if rate.denominator == lowest]
    return simple[len(simple) // 2]
