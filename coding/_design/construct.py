"""Designing a code: choosing among the constructions, and checking the result."""

import math
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Literal

from snfc.coding import _limits as limits
from snfc.coding._bounds.compute import best_bound, tighten
from snfc.coding._bounds.result import Bound
from snfc.coding._bounds.solver import has_solver
from snfc.coding._design.contest import METHODS, Contest
from snfc.coding._design.contraction import Contraction
from snfc.coding._design.draft import Draft
from snfc.coding._design.job import Job
from snfc.coding._design.result import Design
from snfc.coding._design.tree import why_not_a_tree
from snfc.coding._design.wider import design as wider
from snfc.coding._errors import InputError, NoCodeError, listing, unknown
from snfc.coding._model.problem import Problem, sole_demand

TIME_LIMIT = 10.0
# Shares of the time limit: the cheap bounds, and the costly ones with and without patience.
_BOUND_SHARE, _PROOF_SHARE, _BRIEF_PROOF_SHARE = 0.4, 0.25, 0.1
_BOUND_AN_EDGE, _MANY_EDGES = 0.001, 2_000  # further seconds for each edge beyond so many
_JUST_BELOW = 1 - Fraction(1, 10**6)
_NO_SOLVER = (
    "The search and the bounds ran without their linear programs, as highspy is not installed; "
    "with it, either may do better."
)


def construct(
    problem: Problem,
    *,
    method: str = "auto",
    rate: Fraction | int | str | None = None,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    patient: bool = True,
    progress: Callable[[Fraction, Fraction], None] = lambda rate, upper: None,
) -> Design:
    """Design a decodable, secure code in the problem's own field.

    `method` is "transform" (a target of one row), "tree" (a tree of relays), "search", or "auto"
    for the highest rate of the three and then the shortest code. With `rate`, the code has exactly
    that rate. The work ends once a code meets the upper bound, and else after `time_limit` seconds,
    to which the bound may add a millisecond for each edge beyond 2,000.
    The same arguments give the same code, given the time to find it. If not `patient`, it ends
    after a fixed, small effort as soon as there is any code. `progress` is told the best rate and
    bound so far.

    Raises NoCodeError where no such code exists or none is found, and says which of the two; and
    InputError for a method that does not apply.

    >>> from snfc.coding._generators import line
    >>> design = construct(line(hops=2, parallel=3, wiretap=1))
    >>> design.rate, design.optimal, design.code.key_symbols
    (Fraction(2, 1), True, {'s1': 1})
    """
    if not 0 < time_limit < math.inf:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")
    if seed < 0:
        raise InputError(f"the seed cannot be negative, as {seed} is")
    asked = None if rate is None else _to_rate(rate)
    if problem.is_wide:
        narrow = partial(construct, patient=patient)
        return wider.design(problem, method, asked, seed, time_limit, narrow, progress)
    obstacle = why_not_a_tree(problem.network, sole_demand(problem).node)
    # A tree keeps the relays that make it one.
    core = Contraction(problem) if obstacle else None
    job = Job(core.problem if core else problem, seed, time_limit)
    methods = _applicable(method, len(job.target), obstacle)
    # A bound that is cut short leaves a gap, which costs far more to search than to close.
    further = _BOUND_AN_EDGE * max(0, len(problem.network.edges) - _MANY_EDGES)
    started = time.monotonic()
    bound = best_bound(problem, time_limit=time_limit * _BOUND_SHARE + further)
    job.deadline += min(further, time.monotonic() - started)
    upper = _possible(bound, asked)
    contest = Contest(job, methods, asked, upper, progress)
    contest.run_briefly()
    # The gap that a single construction leaves is mostly its own.
    if seeking := not contest.settled and ("search" in methods or not contest.rate):
        share = _PROOF_SHARE if patient or not contest.rate else _BRIEF_PROOF_SHARE
        seconds = min(share * time_limit, job.seconds_left / 2)
        enough = asked * _JUST_BELOW if asked else contest.rate
        bound = tighten(problem, bound, enough, time_limit=seconds)
        contest.upper = upper = _possible(bound, asked)
        if patient or not contest.rate:
            contest.run_to_the_end(until_any=not patient)
    notes = (_NO_SOLVER,) if seeking and not contest.settled and not has_solver() else ()
    if not contest.rate:
        raise NoCodeError(" ".join([_not_found(job, method, asked, upper), *notes]))
    winner, draft = contest.winner()
    draft = core.expanded(draft) if core else draft
    final = draft.lowered()
    verified = _verify(job, draft, final)
    if final.rate > upper:
        raise AssertionError(f"a verified code of rate {final.rate} exceeds the bound {upper}")
    return Design(final.to_code(), upper, bound, winner, verified, notes)


def _to_rate(value: Fraction | int | str) -> Fraction:
    text = str(value)
    try:
        rate = Fraction(text) if len(text) < 40 and "e" not in text.lower() else 0
    except (ValueError, ZeroDivisionError):
        rate = 0
    if rate <= 0:
        raise InputError(f"a rate is a positive number such as 2 or 3/2, not {text[:40]!r}")
    limits.require_within(max(rate.as_integer_ratio()), limits.SYMBOLS, f"symbols for rate {rate}")
    return Fraction(rate)


def _applicable(method: str, rows: int, obstacle: str | None) -> list[str]:
    """The methods to try, in order. `obstacle` is what keeps the network from being a tree."""
    if method == "auto":
        order = list(METHODS) if rows == 1 else ["tree", "search", "transform"]
        return [name for name in order if name != "tree" or not obstacle]
    if method not in METHODS:
        raise InputError(unknown("method", method, ["auto", *METHODS]))
    if method == "transform" and rows > 1:
        raise InputError(f"transform needs a target of one independent row, but this has {rows}")
    if method == "tree" and obstacle:
        raise InputError(f"the tree method needs a (U, V, α)-tree, but {obstacle}")
    return [method]


def _verify(job: Job, draft: Draft, final: Draft) -> Literal["enumeration", "construction"]:
    """Check the code as it will be written, or else in the extension that it was built in."""
    checkable = next((code for code in (final, draft) if job.can_check(code)), None)
    if not final.decodable or (checkable and job.scan(checkable).secure is not True):
        raise AssertionError("a construction gave a code that fails its check")
    return "enumeration" if checkable else "construction"


def _possible(bound: Bound, asked: Fraction | None) -> Fraction:
    """The bound's value, unless it rules out what is asked for."""
    witness, upper = bound.witness, bound.value
    assert witness is not None and upper is not None
    if upper and upper >= (asked or 0):
        return upper
    edges = listing(list(dict.fromkeys(witness.edges)), 20) if witness.edges else ""
    if upper:
        verdict = f"no code of rate {asked} exists: the upper bound is {upper}, at {edges}"
    else:
        verdict = f"no code of positive rate exists{edges and f', because of {edges}'}"
    raise NoCodeError(f"{verdict}. {witness.explanation}")


def _not_found(job: Job, method: str, asked: Fraction | None, upper: Fraction) -> str:
    kind = f"rate {asked}" if asked else "positive rate"
    if method in ("transform", "tree"):
        advice = "The auto method may do better"
    elif job.can_try(1):
        advice = "Another seed or a longer time limit may find one"
    else:
        advice = "The search cannot check this many wiretap sets within the time limit"
    return (
        f"{method} found no code of {kind}, which does not prove that none exists: "
        f"the upper bound is {upper}. {advice}."
    )
