"""The upper bounds of a problem. No witness leaves this module unchecked."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache

from snfc.coding._bounds import isolation
from snfc.coding._bounds.check import dealt_flaws, flaws
from snfc.coding._bounds.cuts import cut_bounds
from snfc.coding._bounds.hybrid import hybrid_bound
from snfc.coding._bounds.result import Bound, Bounds, DealtBound, Kind
from snfc.coding._bounds.setting import Clock
from snfc.coding._errors import InputError
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem

TIME_LIMIT = 4.0
_SEARCHING = 0.95  # of the time limit; a search notices a little late that its time is up
_BRIEF, _THOROUGH = 15, 100  # the runs that the hybrid bound may try, for each source
_GLANCE_SECONDS = 1.0  # for the first programs, before it is known whether any is needed
_NO_TIME = "Nothing was found in time."
_NO_SOLVER = "It needs a linear program, and highspy is not installed."


def bounds(
    problem: Problem,
    *,
    time_limit: float = TIME_LIMIT,
    design: Callable[[float], Code | None] = lambda _: None,
) -> Bounds:
    """Upper bounds on the rate of every secure code, linear or not, each with a checked witness.

    They are the cut-set bound, the paper's Theorems 5 (`pair`) and 6 (`triple`), and the
    separation, hybrid and Shannon bounds; with curious nodes or shared keys, the isolation bound
    too. `time_limit` is in seconds, for the whole call. A search that it cuts short gives the best
    valid bound so far, with `exact` False. `design` seeks a secure code in the seconds that it is
    given: where one meets the other bounds, no time goes into large linear programs.

    >>> edges = [{"from": s, "to": "t", "count": 3} for s in ("a", "b")]
    >>> found = bounds(Problem(field=5, sources=["a", "b"], sink="t", edges=edges,
    ...                        target="sum", secret="identity", wiretap=1))
    >>> print(found.upper, found.bounds["cut_set"].value, found.bounds["pair"].exact)
    2 3 True
    """
    clock, wide = _clock(time_limit), isolation.applies(problem)
    found = cut_bounds(problem, clock.left * (0.3 if wide else 0.85))
    if wide:
        found["isolation"] = _isolation(problem, clock.left * 0.5)
    found["hybrid"] = _hybrid(problem, _lowest(found), Fraction(0), clock.left * 0.3, _THOROUGH)
    code = cache(lambda: design(min(clock.left * 0.2, 1)) if clock.left else None)
    share = 0.5 if problem.shared_keys else 1
    found["shannon"] = _shannon(problem, _lowest(found), clock.left * share, code)
    checked: dict[str, Bound] = {k: _checked(problem, k, bound) for k, bound in found.items()}
    upper = _lowest(found)
    dealt = _dealt(problem, upper, clock, code) if problem.shared_keys and upper else None
    return Bounds(upper=upper, bounds=checked, dealt=dealt)


def best_bound(problem: Problem, *, time_limit: float = TIME_LIMIT) -> Bound:
    """The lowest of the cheap bounds, for any problem. It always has a value and a witness.

    It solves no linear program, and returns as soon as its searches end.
    """
    clock, wide = _clock(time_limit), isolation.applies(problem)
    found = cut_bounds(problem, clock.left * (0.4 if wide else 0.9), lowest=True)
    if wide and _lowest(found):
        found["isolation"] = _isolation(problem, clock.left * 0.9)
    found["hybrid"] = _hybrid(problem, _lowest(found), Fraction(0), clock.left, _BRIEF)
    kind = next(kind for kind, bound in found.items() if bound.value == _lowest(found))
    exact = all(bound.exact for bound in found.values())
    return _checked(problem, kind, found[kind]).model_copy(update={"exact": exact})


def tighten(problem: Problem, bound: Bound, rate: Fraction, *, time_limit: float) -> Bound:
    """Try to prove that no code exceeds `rate`, where `bound` from `best_bound` leaves a gap.

    It gives the lowest bound found, which is `bound` itself if none is lower. It stops as soon as
    `rate` is met, when it has nothing left to try, or after `time_limit` seconds. Call it once,
    with the best rate at hand: its result also serves as the goal of any further search for codes.
    """
    from snfc.coding._bounds.shannon import ShannonSearch
    from snfc.coding._bounds.solver import has_solver

    clock, upper = _clock(time_limit), bound.value
    assert upper is not None
    if (hybrid := _hybrid(problem, upper, rate, clock.left * 0.3, _THOROUGH)).value is not None:
        bound, upper = _checked(problem, "hybrid", hybrid), hybrid.value
    if upper > rate and has_solver():
        search = ShannonSearch(problem)
        search.run(rate, clock.left)
        if (witness := search.witness(below=upper)) and witness.value < upper:
            exact = search.whole or witness.value <= rate
            return _checked(problem, "shannon", Bound.of(witness, exact=exact))
    return bound


def _clock(time_limit: float) -> Clock:
    if not time_limit >= 0:
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit}")
    return Clock(time_limit * _SEARCHING)


def _lowest(found: dict[Kind, Bound]) -> Fraction:
    return min(bound.value for bound in found.values() if bound.value is not None)


def _checked(problem: Problem, kind: Kind, bound: Bound) -> Bound:
    if bound.witness and (found := flaws(problem, kind, bound.witness)):
        raise AssertionError(f"the witness of the {kind} bound is wrong: {found}")
    return bound


def _isolation(problem: Problem, seconds: float) -> Bound:
    witness, finished = isolation.isolation_bound(problem, seconds)
    if witness:
        return Bound.of(witness, exact=finished)
    nothing = "No cut was found that has to hide a secret from an observer."
    return Bound.none(nothing if finished else _NO_TIME, exact=finished)


def _hybrid(problem: Problem, above: Fraction, goal: Fraction, seconds: float, runs: int) -> Bound:
    witness, finished = hybrid_bound(problem, above, goal, seconds, runs * len(problem.sources))
    if witness:
        return Bound.of(witness, exact=finished)
    nothing = "Nothing was found below the bounds above."
    return Bound.none(nothing if finished else _NO_TIME, exact=finished)


def _shannon(
    problem: Problem,
    upper: Fraction,
    seconds: float,
    code: Callable[[], Code | None],
) -> Bound:
    from snfc.coding._bounds.shannon import ShannonSearch
    from snfc.coding._bounds.solver import has_solver

    if not seconds:
        return Bound.none(_NO_TIME, exact=False)
    if not has_solver():
        return Bound.none(_NO_SOLVER, exact=False)
    clock, search, rate = Clock(seconds), ShannonSearch(problem), Fraction(0)
    search.run(upper, min(seconds, _GLANCE_SECONDS) if seconds < math.inf else seconds, glance=True)
    if upper and not search.whole:
        rate = found.rate if (found := code()) else rate
        if rate < upper and not search.meets(rate):
            search.run(rate, clock.left)
    settled = rate >= upper
    if witness := search.witness(below=upper + Fraction(1, 100) if settled else math.inf):
        exact = search.whole or search.exhausted or witness.value <= rate
        return Bound.of(witness, exact=exact)
    if settled:
        return Bound.none("It was not needed: a bound above is the capacity.", exact=True)
    too_large = "Its linear program is too large, and no relaxation gave a bound."
    return Bound.none(too_large if search.exhausted else _NO_TIME, exact=search.exhausted)


def _dealt(
    problem: Problem, rate: Fraction, clock: Clock, code: Callable[[], Code | None]
) -> DealtBound:
    from snfc.coding._bounds.dealt import chain_of_observers
    from snfc.coding._bounds.proofs import dealt_weight
    from snfc.coding._bounds.shannon import ShannonSearch
    from snfc.coding._bounds.solver import has_solver

    chain = chain_of_observers(problem, clock.left * 0.7)
    value = Fraction(sum(witness.dimension for witness in chain))
    least: Fraction | float = math.inf if problem.secret is not None else 0
    if (known := code()) and known.rate == rate:
        least = Fraction(known.dealt_symbols, known.message_symbols)
    exact = False
    if value < least and has_solver():
        search = ShannonSearch(problem, dealt_at=rate)
        search.run(-least * rate, clock.left)
        if (witness := search.witness(below=-value * rate)) and witness.proof:
            edges = len(witness.edges) - len(witness.wiretap)
            value = (witness.dimension - edges / rate) / dealt_weight(witness.proof)
            chain = [witness]
        exact = search.whole or search.exhausted
    bound = DealtBound(value=value, rate=rate, exact=exact or value >= least, witnesses=chain)
    if found := dealt_flaws(problem, bound):
        raise AssertionError(f"the witness of the bound on dealt keys is wrong: {found}")
    return bound
