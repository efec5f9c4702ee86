"""The search for a plan, on any network and for any target, secret and wiretap sets.

A rate is first tried with a few ready plans: every symbol in its natural lane, then the linear
program's allocations. Only when those have reached as high as they can is the best of them changed
a step at a time, keeping each change that leaves the sink no more to decode and the taps no more to
learn.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from snfc.coding._design.allocation import Allocation, allocations
from snfc.coding._design.backward import UNUSED, Lanes, Plan
from snfc.coding._design.draft import Draft, require_fits
from snfc.coding._design.job import Job
from snfc.coding._design.recipe import Candidate, Coins, Fault, attempt
from snfc.coding._design.transform import lightly_keyed
from snfc.coding._errors import InputError

_LONGEST = 6  # edge symbols, unless the goal or an allocation calls for more
_STEPS_PER_SYMBOL = 25


def search(job: Job, floor: Fraction, goal: Fraction) -> Candidate | None:
    """The code of the highest rate found from `floor` to `goal`."""
    return _Search(job).run(floor, goal) if _fits(job, Fraction(1)) else None


class _Search:
    def __init__(self, job: Job) -> None:
        self._job, self._lanes = job, Lanes(job)
        self._nearest: dict[Fraction, tuple[Fault, Plan]] = {}

    def run(self, floor: Fraction, goal: Fraction) -> Candidate | None:
        job = self._job
        if found := lightly_keyed(job, goal) or self._ready(goal):
            return found
        lengths = {*range(1, _LONGEST + 1), goal.denominator, len(job.target), 2 * len(job.target)}
        # The solver's rates are floats, of which the nearest short fraction is meant.
        promised = {Fraction(p[0].rate).limit_denominator(2 * _LONGEST) for p in self._allocations}
        rates = {Fraction(count, n) for n in lengths for count in range(int(goal * n) + 1)}
        lower = sorted(rate for rate in rates | promised | {floor} if rate and floor <= rate < goal)
        # A plan may fail by chance or by rounding, so a failure proves nothing about higher rates.
        best = _highest(self._ready, lower, promised)
        higher = [rate for rate in lower if rate > (best.draft.rate if best else floor)]
        return self._climb(goal, 0.3) or _highest(self._climb, higher, set()) or best

    @cached_property
    def _allocations(self) -> list[list[Allocation]]:
        """There are none for a sum against any r edges, whose one lane may fill every edge."""
        job = self._job
        simple = len(job.target) == 1 and job.problem.wiretap_sets is None
        return [] if simple else allocations(job, self._lanes)

    def _plans(self, rate: Fraction) -> Iterator[Plan]:
        messages, symbols = rate.as_integer_ratio()
        natural = np.repeat(self._lanes.natural[:, None], symbols, axis=1)
        plan = Plan(self._job, self._lanes, messages, natural, mixing=True)
        yield plan
        # For a sum this is mostly the same plan again, in case the first draw was unlucky.
        yield replace(plan, choice=np.full_like(natural, self._lanes.whole))
        for pair in self._allocations:
            for allocation in pair if pair[-1].rate > rate - 1e-4 else ():
                choice = allocation.choice(rate)
                yield replace(plan, choice=choice, mixing=False)
                yield replace(plan, choice=np.where(choice == UNUSED, natural, choice))

    def _ready(self, rate: Fraction) -> Candidate | None:
        if _fits(self._job, rate):
            for _, plan in zip(self._job.steps(100, 0.2), self._plans(rate), strict=False):
                if found := self._try(rate, plan):
                    return found
        return None

    def _climb(self, rate: Fraction, share: float = 0.15) -> Candidate | None:
        if rate not in self._nearest and (found := self._ready(rate)):
            return found
        if rate in self._nearest:
            steps = _STEPS_PER_SYMBOL * self._job.edge_count * rate.denominator
            for _ in self._job.steps(steps, share):
                if found := self._try(rate, self._changed(self._nearest[rate][1])):
                    return found
        return None

    def _try(self, rate: Fraction, plan: Plan) -> Candidate | None:
        """The plan's code if it is one. Otherwise the plan is kept if none came nearer."""
        job = self._job
        outcome = attempt(job, plan, Coins(job.roomy_field, job.rng))
        if isinstance(outcome, Draft):
            return Candidate(outcome, plan)
        # A tie moves on too: most single changes alter nothing, and the climb has to cross those.
        if rate not in self._nearest or outcome <= self._nearest[rate][0]:
            self._nearest[rate] = outcome, plan
        return None

    def _changed(self, plan: Plan) -> Plan:
        """The plan with another lane on one symbol or along a path, or with mixing switched."""
        job, lanes, rng = self._job, self._lanes, self._job.rng
        network, choice = job.network, plan.choice.copy()
        kind = rng.random()
        if kind < 0.05:
            return replace(plan, mixing=not plan.mixing)
        source = int(rng.integers(len(network.sources)))
        if kind < 0.5:  # a lane helps a source only if it runs all the way to the sink
            node, lane = network.sources[source], lanes.of_source[source]
            if kind < 0.15:  # the source lends a key to another lane
                lane = int(rng.integers(len(lanes.bases)))
            while node != job.sink:
                edge = rng.choice(network.outgoing[node])
                choice[edge, rng.integers(choice.shape[1])] = lane
                node = network.edges[edge].head
        else:
            edge, symbol = rng.integers(choice.shape)
            options = [lanes.of_source[source], lanes.natural[edge], UNUSED]
            options.append(rng.integers(len(lanes.bases)))
            others = [lane for lane in options if lane != choice[edge, symbol]]
            choice[edge, symbol] = rng.choice(others)
        return replace(plan, choice=choice)


def _fits(job: Job, rate: Fraction) -> bool:
    """Whether codes of this rate are small enough to be built and checked."""
    messages, symbols = rate.as_integer_ratio()
    keys = symbols * max(len(job.network.outgoing[source]) for source in job.network.sources)
    try:
        require_fits(job.problem, len(job.target) * messages, symbols, keys)
    except InputError:
        return False
    return job.can_try(symbols)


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
