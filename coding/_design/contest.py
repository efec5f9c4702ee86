"""The codes that the methods find for one job, and the best of them."""

import math
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

from snfc.coding._design.draft import Draft
from snfc.coding._design.job import Job
from snfc.coding._design.ladder import Ladder
from snfc.coding._design.recipe import Candidate, drop_keys, simplest
from snfc.coding._design.search import Planner
from snfc.coding._design.transform import transform
from snfc.coding._design.tree import tree
from snfc.coding._errors import InputError

METHODS = "transform", "tree", "search"

# The effort for each edge that may pass without a higher rate before the costly bounds have their
# turn, and without a shorter code before the one at hand is accepted.
_RAISING, _SHORTENING = 40_000, 8_000
_FINISHING = 0.1  # of the time limit is kept for finishing the code


class Contest:
    """`rate` is the best so far, or 0. With a rate that is `asked` for, it is that or 0."""

    def __init__(
        self,
        job: Job,
        methods: list[str],
        asked: Fraction | None,
        upper: Fraction,
        progress: Callable[[Fraction, Fraction], None],
    ) -> None:
        self._job, self._methods, self._asked, self._progress = job, methods, asked, progress
        self.rate, self.upper = Fraction(0), upper
        self._planner = Planner(job)
        self._ladder = Ladder(job, self._planner)
        self._candidates: dict[str, Candidate] = {}  # all of the best rate
        self._finished: dict[str, Draft] = {}
        self._refusals: list[InputError] = []

    @property
    def settled(self) -> bool:
        return self.rate == (self._asked or self.upper)

    def run_briefly(self) -> None:
        """Each method in turn, then the ladder while it makes headway. The effort is counted."""
        job, asked = self._job, self._asked
        self._progress(self.rate, self.upper)
        job.grant(0.6 if asked else 1)
        self._run_methods(asked or self.upper)
        if asked and asked < self.upper and not self.rate:  # a higher, rounder rate may be easier
            job.grant(0.4)
            self._run_methods(self.upper)
        if self._refusals and not self.rate:
            raise InputError(f"the code would be too large: {self._refusals[0]}")
        job.grant(0.6)
        for draft in self._climb(_RAISING * job.edge_count):
            self._enter("search", Candidate(draft, None))

    def run_to_the_end(self, *, until_any: bool) -> None:
        """The ladder, for all the time that finishing the code does not need."""
        job, deadline = self._job, self._job.deadline
        self._progress(self.rate, self.upper)
        job.grant(math.inf)
        job.deadline -= _FINISHING * job.time_limit
        for draft in self._climb(math.inf):
            self._enter("search", Candidate(draft, None))
            if until_any:
                break
        job.deadline = deadline

    def winner(self) -> tuple[str, Draft]:
        """The method with the shortest code of the best rate, and that code."""
        job = self._job
        job.deadline = max(job.deadline, time.monotonic() + _FINISHING * job.time_limit)
        if not any(map(self._is_shortest, self._finished.values())):
            any(self._is_shortest(self._finish(name)) for name in self._candidates)
        name, draft = min(self._finished.items(), key=lambda item: item[1].expense)
        if "search" in self._methods:
            job.grant(0.25)
            patience = _SHORTENING * job.edge_count * self.rate.denominator
            if shorter := list(self._ladder.shorter(self.rate, draft.length, patience)):
                return "search", self._polished(Candidate(shorter[-1], None))
        return name, draft

    def _run_methods(self, goal: Fraction) -> None:
        """Until a code has the goal and is as short as that rate allows."""
        job = self._job
        # Each takes a floor and a goal for the rate, and gives the code that is nearest the goal.
        methods = partial(transform, job), partial(tree, job), self._planner.best
        for name in self._methods:
            try:
                if candidate := methods[METHODS.index(name)](self._asked or self.rate, goal):
                    self._enter(name, candidate)
                    if self.settled and self._is_shortest(self._finish(name)):
                        return
            except InputError as error:  # the code would be beyond the limits of a file
                self._refusals.append(error)
                self._candidates.pop(name, None)
                self.rate = self.rate if self._candidates else Fraction(0)
            if self.settled:
                job.grant(0.03)  # the remaining methods can only shorten the code

    def _climb(self, patience: float) -> Iterator[Draft]:
        if self.settled or "search" not in self._methods:
            return iter(())
        if self._asked:
            return self._ladder.at_least(self._asked, self.upper, patience)
        return self._ladder.higher(self.rate, self.upper, patience)

    def _enter(self, name: str, candidate: Candidate) -> None:
        if (rate := self._asked or candidate.draft.rate) > self.rate:
            self.rate, self._candidates, self._finished = rate, {}, {}
            self._progress(rate, self.upper)
        self._candidates[name] = candidate

    def _is_shortest(self, draft: Draft) -> bool:
        return draft.length == self.rate.denominator

    def _finish(self, name: str) -> Draft:
        if name not in self._finished:
            self._finished[name] = self._polished(self._candidates[name])
        return self._finished[name]

    def _polished(self, candidate: Candidate) -> Draft:
        """The candidate at the best rate, as short, lightly keyed and sparse as effort allows."""
        job = self._job
        job.grant(0.2)
        draft = simplest(job, candidate)
        job.grant(0.25)
        draft = drop_keys(job, draft)
        if draft.multiplications and not job.exhausted:
            draft = min(draft, draft.tidied(), key=lambda choice: choice.expense)
        return draft.slowed_to(self.rate)
