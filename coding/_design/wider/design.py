"""Designing a code for the wider model: choosing among the constructions, and checking it."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial

from snfc.coding._bounds.compute import best_bound, fewest_dealt, tighten
from snfc.coding._checks.coalitions import describe_spying
from snfc.coding._checks.leakage import describe_leak
from snfc.coding._design.result import Design
from snfc.coding._design.wider.plans import Outputs
from snfc.coding._design.wider.ramp import ramp
from snfc.coding._design.wider.reduction import reduced, restored
from snfc.coding._design.wider.search import Candidate, Search, highest
from snfc.coding._design.wider.trial import Found, Trial
from snfc.coding._errors import InputError, NoCodeError, listing, unknown
from snfc.coding._model.observers import coalition_name
from snfc.coding._model.problem import Problem

_METHODS = "auto", "transform", "tree", "search"
_BOUND_SHARE = 0.25  # of the time limit
_KEPT_KEYS = "Fewer dealt keys may do, but the observers are too many to check such a code."


def design(
    problem: Problem,
    method: str,
    asked: Fraction | None,
    seed: int,
    time_limit: float,
    construct: Callable[..., Design],
    progress: Callable[[Fraction, Fraction], None],
) -> Design:
    """As `construct`, which serves for what can be restated in the paper's model."""
    if method not in _METHODS:
        raise InputError(unknown("method", method, _METHODS))
    if method == "tree" and not reduced(problem):
        raise InputError(
            "the tree method needs one sink, one message at each holder, and no curious nodes "
            "but relays"
        )
    return _Designer(problem, method, asked, seed, time_limit, construct, progress).run()


class _Designer:
    def __init__(
        self,
        problem: Problem,
        method: str,
        asked: Fraction | None,
        seed: int,
        time_limit: float,
        construct: Callable[..., Design],
        progress: Callable[[Fraction, Fraction], None],
    ) -> None:
        self._problem, self._method, self._asked, self._seed = problem, method, asked, seed
        self._time_limit, self._construct, self._progress = time_limit, construct, progress
        self._trial, self._outputs = Trial(problem, seed, time_limit), Outputs(problem)
        self._bound = best_bound(problem, time_limit=time_limit * _BOUND_SHARE)
        self._fewest = cache(partial(fewest_dealt, problem, time_limit=time_limit * 0.1))
        self._search = Search(self._trial, self._outputs, self._fewest)
        self._candidate: Candidate | None = None
        self._others: list[Found] = []

    @property
    def _upper(self) -> Fraction:
        assert self._bound.value is not None
        return self._bound.value

    @property
    def _goal(self) -> Fraction:
        return self._asked or self._upper

    @property
    def _rate(self) -> Fraction:
        """The highest so far."""
        found = [*self._others, *([self._candidate.found] if self._candidate else [])]
        return max((each.code.rate for each in found), default=Fraction(0))

    def run(self) -> Design:
        self._require_possible()
        self._find()
        if self._candidate and self._candidate.found.code.rate == self._rate:
            self._others.insert(0, self._search.finished(self._candidate))
        if not self._others:
            if self._search.refusal and not self._search.nearest:
                raise InputError(f"the code would be too large: {self._search.refusal}")
            raise NoCodeError(self._not_found())
        best = self._checked(min(self._others, key=lambda found: found.code.expense))
        code = best.code
        least = bool(code.dealt_symbols) and code.dealt_rate <= self._fewest(code.rate)
        notes = (_KEPT_KEYS,) if self._search.kept_keys and code.dealt_symbols else ()
        return Design(
            code.to_code(),
            self._upper,
            self._bound,
            best.method,
            "enumeration" if best.enumeration else "construction",
            notes,
            fewest_dealt=least or not code.dealt_symbols,
        )

    def _find(self) -> None:
        """Take the quick ways first, and the slow ones only toward a rate that may be possible."""
        trial, search, searching = self._trial, self._search, self._method in ("auto", "search")
        if searching:
            trial.grant(0.3)
            self._take(search.ready(self._goal))
        dealing = self._candidate and self._candidate.found.code.dealt_symbols
        if self._method in ("auto", "transform") and (
            not self._candidate or (dealing and not self._fewest(self._goal))
        ):
            self._by_ramp()
        if self._rate < self._goal and self._method != "transform":
            self._by_reduction()
        if self._rate < self._goal and searching and not self._asked:
            trial.grant(0.3)
            self._take(highest(search.ready, search.rates(self._rate, self._goal)))
        if self._rate < self._goal:
            below = self._asked - Fraction(1, 10**6) if self._asked else self._rate
            seconds = min(self._time_limit * _BOUND_SHARE, trial.seconds_left)
            self._bound = tighten(self._problem, self._bound, below, time_limit=seconds)
            self._require_possible()
        if self._rate < self._goal and searching:
            trial.grant(0.6 if self._asked else 0.25)
            self._take(search.climb(self._goal))
        if self._rate < self._goal and searching and not self._asked:

            def climb(rate: Fraction) -> Candidate | None:
                trial.grant(0.1)
                return search.climb(rate) if trial.spent < 1.2 * trial.effort else None

            self._take(highest(climb, search.rates(self._rate, self._goal)))

    def _take(self, candidate: Candidate | None) -> None:
        self._candidate = candidate or self._candidate
        self._progress(self._rate, self._upper)

    def _by_ramp(self) -> None:
        try:
            if found := ramp(self._trial, self._outputs, self._asked or self._rate, self._goal):
                self._others.append(found)
        except InputError as error:
            self._search.refusal = error

    def _by_reduction(self) -> None:
        if not (simple := reduced(self._problem)):
            return
        options = {"method": self._method, "rate": self._asked, "seed": self._seed}
        share = 1 if self._method == "tree" else 0.4
        try:
            made = self._construct(simple, **options, time_limit=self._time_limit * share)
        except NoCodeError:  # which says nothing about a problem with more keys
            return
        except InputError:
            if self._method == "tree":
                raise
            return
        code = restored(self._problem, simple, made.code)
        self._others.append(Found(code, made.method, made.verified == "enumeration", checked=False))

    def _checked(self, found: Found) -> Found:
        """The code as it will be written. What the search has not checked is, as far as can be."""
        trial, code = self._trial, found.code.lowered()
        sound = code.decodable and code.rate <= self._upper
        if not found.checked and not trial.can_enumerate(code):
            sound = sound and trial.seems_secure(found.code)
        elif not found.checked or (code is not found.code and trial.is_quick(code)):
            outcome = trial.check(code)
            sound = sound and not outcome.culprit
            found = found if outcome.unknown else found._replace(enumeration=outcome.enumeration)
        if not sound:
            raise AssertionError("a construction gave a code that fails its check")
        return found._replace(code=code)

    def _require_possible(self) -> None:
        witness, upper = self._bound.witness, self._upper
        if upper and self._goal <= upper:
            return
        assert witness is not None
        blamed = listing(dict.fromkeys(witness.edges), 20)
        if witness.nodes:
            blamed = f"the coalition {coalition_name(witness.nodes)}"
        cause = f", because of {blamed}" if blamed else ""
        verdict = f"no code of rate {self._asked} exists: the upper bound is {upper}"
        verdict = verdict if upper else "no code of positive rate exists"
        raise NoCodeError(f"{verdict}{cause}. {witness.explanation}")

    def _not_found(self) -> str:
        kind = f"rate {self._asked}" if self._asked else "positive rate"
        if self._method in ("transform", "tree"):
            advice = "The auto method may do better"
        elif self._trial.left_unchecked:
            advice = "The search cannot check this many observers within the time limit"
        else:
            advice = "Another seed or a longer time limit may find one"
        if self._search.leak:
            code, (nodes, edges) = self._search.leak[0].lowered(), self._search.leak[1]
            leak = describe_spying(code, nodes) if nodes else describe_leak(code, edges)
            advice = f"In the last code that was tried, {leak}. {advice}"
        return (
            f"{self._method} found no code of {kind}, which does not prove that none exists: "
            f"the upper bound is {self._upper}. {advice}."
        )
