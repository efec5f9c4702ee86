"""Designing a code: choosing among the constructions, and checking the result."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Literal

from snfc.coding import _limits as limits
from snfc.coding._bounds.compute import best_bound
from snfc.coding._bounds.result import Bound
from snfc.coding._design.contraction import Contraction
from snfc.coding._design.draft import Draft
from snfc.coding._design.job import Job
from snfc.coding._design.recipe import Candidate, drop_keys, simplest
from snfc.coding._design.result import Design
from snfc.coding._design.search import search
from snfc.coding._design.transform import transform
from snfc.coding._design.tree import tree, why_not_a_tree
from snfc.coding._design.wider import design as wider
from snfc.coding._errors import InputError, NoCodeError, listing, unknown
from snfc.coding._model.problem import Problem, sole_demand

TIME_LIMIT = 10.0
_BOUND_SHARE = 0.4  # of the time limit
_NO_SOLVER = (
    "The search ran without its linear program, as highspy is not installed; "
    "with it, the search may do better."
)

# Each takes a floor and a goal for the rate, and gives the code that comes nearest to the goal.
_METHODS: dict[str, Callable[[Job, Fraction, Fraction], Candidate | None]] = {
    "transform": transform,
    "tree": tree,
    "search": search,
}


def construct(
    problem: Problem,
    *,
    method: str = "auto",
    rate: Fraction | int | str | None = None,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
) -> Design:
    """Design a decodable, secure code in the problem's own field.

    `method` is "transform" (a target of one row), "tree" (a tree of relays), "search", or "auto"
    for the highest rate of the three and then the shortest code. With `rate`, the code has exactly
    that rate. The work grows with `time_limit`, in seconds, and ends once the upper bound is met.
    The same arguments give the same code, unless the machine is so slow that time runs out.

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
        return wider.design(problem, method, asked, seed, time_limit, construct)
    obstacle = why_not_a_tree(problem.network, sole_demand(problem).node)
    # A tree keeps the relays that make it one.
    core = Contraction(problem) if obstacle else None
    job = Job(core.problem if core else problem, seed, time_limit)
    methods = _applicable(method, len(job.target), obstacle)
    bound = best_bound(problem, time_limit=time_limit * _BOUND_SHARE)
    upper = bound.value
    assert upper is not None
    if not upper or (asked and asked > upper):
        raise NoCodeError(_impossible(bound, asked))
    job.grant(0.6 if asked else 1)
    drafts = dict(_best_drafts(job, methods, asked or Fraction(0), asked or upper))
    if asked and asked < upper and not drafts:  # a higher, rounder rate may be easier
        job.grant(0.4)
        drafts = dict(_best_drafts(job, methods, asked, upper))
    if not drafts:
        raise NoCodeError(_not_found(job, method, asked, upper))
    winner = min(drafts, key=lambda name: drafts[name].expense)
    draft = drafts[winner].slowed_to(asked) if asked else drafts[winner]
    draft = core.expanded(draft) if core else draft
    final = draft.lowered()
    verified = _verify(job, draft, final)
    notes = (_NO_SOLVER,) if job.lacked_solver and final.rate < (asked or upper) else ()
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
        order = list(_METHODS) if rows == 1 else ["tree", "search", "transform"]
        return [name for name in order if name != "tree" or not obstacle]
    if method not in _METHODS:
        raise InputError(unknown("method", method, ["auto", *_METHODS]))
    if method == "transform" and rows > 1:
        raise InputError(f"transform needs a target of one independent row, but this has {rows}")
    if method == "tree" and obstacle:
        raise InputError(f"the tree method needs a (U, V, α)-tree, but {obstacle}")
    return [method]


def _best_drafts(
    job: Job, methods: list[str], floor: Fraction, goal: Fraction
) -> Iterator[tuple[str, Draft]]:
    """The finished codes of the highest rate, until one is as short as that rate allows."""
    short_of_goal: dict[str, Candidate] = {}
    refusals = []
    for name in methods:
        try:
            if not (candidate := _METHODS[name](job, floor, goal)):
                continue
            floor = min(candidate.draft.rate, goal)
            if floor < goal:
                short_of_goal[name] = candidate
                continue
            yield name, (draft := _finished(job, candidate, goal))
            if draft.length == goal.denominator:
                return
            job.grant(0.03)  # the remaining methods can only shorten the code
        except InputError as error:  # the code would be beyond the limits of a file
            refusals.append(error)
    if refusals and not floor:
        raise InputError(f"the code would be too large: {refusals[0]}")
    for name, candidate in short_of_goal.items():
        if candidate.draft.rate == floor:
            yield name, (draft := _finished(job, candidate, floor))
            if draft.length == floor.denominator:
                return


def _finished(job: Job, candidate: Candidate, rate: Fraction) -> Draft:
    """The candidate at `rate`, made as short, as lightly keyed and as sparse as effort allows."""
    job.grant(0.2)
    draft = simplest(job, candidate)
    job.grant(0.25)
    draft = drop_keys(job, draft)
    if draft.multiplications and not job.exhausted:
        draft = min(draft, draft.tidied(), key=lambda choice: choice.expense)
    return draft.slowed_to(rate)


def _verify(job: Job, draft: Draft, final: Draft) -> Literal["enumeration", "construction"]:
    """Check the code as it will be written, or else in the extension that it was built in."""
    checkable = next((code for code in (final, draft) if job.can_check(code)), None)
    if not final.decodable or (checkable and job.scan(checkable).secure is not True):
        raise AssertionError("a construction gave a code that fails its check")
    return "enumeration" if checkable else "construction"


def _impossible(bound: Bound, asked: Fraction | None) -> str:
    witness = bound.witness
    assert witness is not None
    edges = listing(witness.edges, 20)
    if bound.value:
        verdict = f"no code of rate {asked} exists: the upper bound is {bound.value}, at {edges}"
    else:
        verdict = f"no code of positive rate exists, because of {edges}"
    return f"{verdict}. {witness.explanation}"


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
        f"the upper bound is {upper}. {advice}.{f' {_NO_SOLVER}' if job.lacked_solver else ''}"
    )
