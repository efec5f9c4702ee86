"""Designing a code: choosing among the constructions, and checking the result."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Literal

from snfc.coding._bounds.compute import best_bound
from snfc.coding._bounds.result import Bound
from snfc.coding._design.draft import Draft, require_fits
from snfc.coding._design.job import Job
from snfc.coding._design.keys import drop_keys
from snfc.coding._design.recipe import Candidate, simplest
from snfc.coding._design.result import Design
from snfc.coding._design.search import search
from snfc.coding._design.transform import transform
from snfc.coding._errors import InputError, NoCodeError, listing, unknown
from snfc.coding._model.problem import Problem

TIME_LIMIT = 10.0
_BOUND_SHARE = 0.4  # of the time limit

_Method = Callable[[Job, Fraction, Fraction], Candidate | None]
"""Given a floor and a goal, the code that comes nearest the goal; None if all are below the floor."""

_METHODS: dict[str, _Method] = {"transform": transform, "search": search}


def construct(
    problem: Problem,
    *,
    method: str = "auto",
    rate: Fraction | None = None,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
) -> Design:
    job = Job(problem, seed, time_limit)
    bound = best_bound(problem, time_limit=time_limit * _BOUND_SHARE)
    upper = bound.value
    if not upper or (rate and rate > upper):
        raise NoCodeError(f"no code exists: {bound.witness.explanation}")
    goal, floor, found = rate or upper, rate or Fraction(0), []
    for name in _METHODS if method == "auto" else [method]:
        if candidate := _METHODS[name](job, floor, goal):
            floor = candidate.draft.rate
            found.append((name, candidate))
            if floor >= goal:
                break
    if not found:
        raise NoCodeError("no code was found")
    name, candidate = found[-1]
    draft = drop_keys(job, simplest(job, candidate).slowed_to(rate or floor)).lowered()
    assert draft.decodable and job.scan(draft).secure
    return Design(draft.to_code(), upper, bound, name, "enumeration")
