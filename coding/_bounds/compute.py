"""The upper bounds of a problem. No witness leaves this module unchecked."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache

from snfc.coding._bounds.check import dealt_flaws, flaws
from snfc.coding._bounds.cuts import cut_bounds
from snfc.coding._bounds.hybrid import hybrid_bound
from snfc.coding._bounds.result import Bound, Bounds, DealtBound, Kind, Witness
from snfc.coding._bounds.setting import Clock
from snfc.coding._errors import InputError
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem

TIME_LIMIT = 4.0
_SEARCHING = 0.95  # of the time limit; a search notices a little late that its time is up
_SMALL = 60  # edges; a glance at the Shannon bound then costs next to nothing
_LARGE = 300  # edges; to design a code would then take too long, so a gap is only suspected
_NOTHING_LOWER = "Nothing was found below the bounds above."
_NO_TIME = "Nothing was found in time."
_TOO_LARGE = "The whole linear program is too large, and every relaxation was tried."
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
    clock = _clock(time_limit)
    found = _cheap(problem, clock, lowest=False)
    large = len(problem.network.edges) > _LARGE
    code = cache(lambda: None if large or not clock.left else design(min(clock.left * 0.2, 1)))
    share = 0.25 if large else 0.5 if problem.shared_keys else 1
    _go_further(problem, found, Clock(clock.left * share), code)
    checked: dict[str, Bound] = {k: _checked(problem, k, bound) for k, bound in found.items()}
    upper, dealt = _lowest(found), None
    if problem.shared_keys and upper:
        dealt = _dealt(problem, upper, clock, 0.25 if large else 1, code)
    return Bounds(upper=upper, bounds=checked, dealt=dealt)


def best_bound(problem: Problem, *, time_limit: float = TIME_LIMIT) -> Bound:
    """The lowest of the cheap bounds, for any problem. It always has a value and a witness.

    It solves no linear program, and returns as soon as its searches end.
    """
    found = _cheap(problem, _clock(time_limit), lowest=True)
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
    search, solvable = ShannonSearch(problem), upper > rate and has_solver()
    if solvable and len(problem.network.edges) <= _SMALL:  # the first programs help most often
        search.run(rate, clock.left * 0.7, glance=True)
    seconds = 0 if search.meets(rate) else clock.left * 0.3
    witness, finished = hybrid_bound(problem, upper, rate, seconds, brief=False)
    if witness:
        bound, upper = _checked(problem, "hybrid", Bound.of(witness, exact=finished)), witness.value
    if solvable and upper > rate:
        search.run(rate, clock.left)
    if (witness := search.witness(below=upper)) and witness.value < upper:
        exact = search.whole or witness.value <= rate
        return _checked(problem, "shannon", Bound.of(witness, exact=exact))
    return bound


def fewest_dealt(problem: Problem, rate: Fraction, *, time_limit: float) -> Fraction:
    """No code of this rate deals fewer symbols for each message symbol. It solves no program."""
    from snfc.coding._bounds.dealt import chain_of_observers, count

    chain = chain_of_observers(problem, rate, _clock(time_limit).left)
    bound = DealtBound(value=count(chain, rate), rate=rate, exact=False, witnesses=chain)
    if found := dealt_flaws(problem, bound):
        raise AssertionError(f"the witness of the bound on dealt keys is wrong: {found}")
    return bound.value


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


def _cheap(problem: Problem, clock: Clock, *, lowest: bool) -> dict[Kind, Bound]:
    # Without curious nodes or shared keys, the separation bound says all that isolation could.
    wide = bool(problem.coalitions or problem.shared_keys)
    found = cut_bounds(problem, clock.left * (0.4 if wide else 0.9), lowest=lowest)
    if wide:
        from snfc.coding._bounds.isolation import isolation_bound

        nothing = "No cut was found that hides a secret from an observer."
        found["isolation"] = _found(*isolation_bound(problem, clock.left * 0.8), nothing)
    result = hybrid_bound(problem, _lowest(found), Fraction(0), clock.left, brief=True)
    found["hybrid"] = _found(*result, _NOTHING_LOWER)
    return found


def _found(witness: Witness | None, finished: bool, nothing: str) -> Bound:
    if witness:
        return Bound.of(witness, exact=finished)
    return Bound.none(nothing if finished else _NO_TIME, exact=finished)


def _go_further(
    problem: Problem, found: dict[Kind, Bound], clock: Clock, code: Callable[[], Code | None]
) -> None:
    """Add the Shannon bound: of a few small programs, and of more only while a gap is left."""
    from snfc.coding._bounds.shannon import ShannonSearch
    from snfc.coding._bounds.solver import has_solver

    search, upper = ShannonSearch(problem), _lowest(found)
    rate = _guaranteed(problem, found)
    # A sink that wants what cannot reach it contradicts the entropies of the messages themselves.
    solvable = bool(clock.left and found["cut_set"].value) and has_solver()
    if solvable and len(problem.network.edges) <= _SMALL:
        search.run(upper, clock.left * 0.5, glance=True)
    if rate < upper and not search.whole and (known := code()):
        rate = known.rate
    if rate < upper and not search.meets(rate):
        if not search.whole:
            witness, finished = hybrid_bound(problem, upper, rate, clock.left * 0.2, brief=False)
            if witness or not finished:
                witness = witness or found["hybrid"].witness
                found["hybrid"] = _found(witness, finished, _NOTHING_LOWER)
        if solvable:
            search.run(rate, clock.left)
    settled = rate == _lowest(found)
    # A relaxation that says less than the capacity is of no interest.
    witness = search.witness(below=rate + Fraction(1, 100) if settled else math.inf)
    if witness:
        exact = search.whole or witness.value <= rate
        note = _TOO_LARGE if search.exhausted and not exact else None
        found["shannon"] = Bound(value=witness.value, exact=exact, witness=witness, note=note)
    elif settled:
        found["shannon"] = Bound.none("Not needed: a bound above is the capacity.", exact=True)
    else:
        note = _TOO_LARGE if search.exhausted else _NO_TIME
        found["shannon"] = Bound.none(note if has_solver() else _NO_SOLVER, exact=False)
    if rate > _lowest(found):
        raise AssertionError(f"a code of rate {rate} is above the bound {_lowest(found)}")


def _guaranteed(problem: Problem, found: dict[Kind, Bound]) -> Fraction:
    """A rate that is known to be reached: for a target of one row, the least cut less the taps."""
    cut_set = found["cut_set"]
    if problem.is_wide or len(problem.target_matrix) > 1 or not cut_set.exact or not cut_set.value:
        return Fraction(0)
    return max(cut_set.value - problem.wiretaps.size, Fraction(0))


def _dealt(
    problem: Problem, rate: Fraction, clock: Clock, share: float, code: Callable[[], Code | None]
) -> DealtBound:
    from snfc.coding._bounds.dealt import chain_of_observers, count
    from snfc.coding._bounds.proofs import dealt_weight
    from snfc.coding._bounds.shannon import ShannonSearch
    from snfc.coding._bounds.solver import has_solver

    chain = chain_of_observers(problem, rate, clock.left * 0.7)
    value = count(chain, rate)
    least: Fraction | float = math.inf if problem.wiretaps.size or problem.coalitions else 0
    if (known := code()) and known.rate == rate:
        least = Fraction(known.dealt_symbols, known.message_symbols)
    exact = False
    if value < least and has_solver():
        search = ShannonSearch(problem, dealt_at=rate)
        search.run(-least * rate, clock.left * share)
        if (witness := search.witness(below=-value * rate)) and witness.proof:
            edges = len(witness.edges) - len(witness.wiretap)
            value = (witness.dimension - edges / rate) / dealt_weight(witness.proof)
            chain = [witness]
        exact = search.whole
    bound = DealtBound(value=value, rate=rate, exact=exact or value >= least, witnesses=chain)
    if found := dealt_flaws(problem, bound):
        raise AssertionError(f"the witness of the bound on dealt keys is wrong: {found}")
    return bound
