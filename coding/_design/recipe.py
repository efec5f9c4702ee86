"""From a construction with random choices to the simplest code that it gives.

A recipe builds a code from the random matrices that it asks `Coins` for. In a roomy field almost
any coins do. In a small one, or with only 0, 1 and -1 to choose from, the coins are improved a row
at a time, keeping each change that makes the code no worse.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.draft import Draft
from snfc.coding._design.job import Job
from snfc.coding._design.tower import extension

_SIGNS = (0, 1, -1)


class Coins:
    """Random matrices that are drawn once. Their entries are `values`, or else any elements."""

    def __init__(
        self, field: Field, rng: np.random.Generator, values: tuple[int, ...] = ()
    ) -> None:
        self.field, self._rng, self._values = field, rng, values
        self._drawn: dict[Hashable, Array] = {}

    def matrix(self, name: Hashable, rows: int, columns: int) -> Array:
        key = name, rows, columns
        if key not in self._drawn:
            self._drawn[key] = self._draw(rows, columns)
        return self._drawn[key]

    def nudged(self) -> "Coins":
        """A copy in which one row of one matrix is drawn anew."""
        copy = Coins(self.field, self._rng, self._values)
        copy._drawn = dict(self._drawn)
        rows = [(key, i) for key, m in self._drawn.items() if m.size for i in range(len(m))]
        if rows:
            key, row = rows[self._rng.integers(len(rows))]
            matrix = copy._drawn[key] = self._drawn[key].copy()
            matrix[row] = self._draw(1, matrix.shape[1])
        return copy

    @property
    def fingerprint(self) -> bytes:
        return b"".join(matrix.tobytes() for matrix in self._drawn.values())

    def _draw(self, rows: int, columns: int) -> Array:
        if self._values:
            return self._rng.choice(self.field.array([self._values])[0], (rows, columns))
        return self.field.random(self._rng, rows, columns)


Recipe = Callable[[Coins], Draft | int]
"""Gives a decodable draft, or else a positive count of what keeps the sink from decoding."""


class Fault(NamedTuple):
    """How far an attempt is from a code; the lower the better."""

    undecoded: int
    leakage: int


@dataclass(frozen=True)
class Candidate:
    """A decodable, secure draft, and where there is one a recipe for others of its rate."""

    draft: Draft
    recipe: Recipe | None


def attempt(job: Job, recipe: Recipe, coins: Coins) -> Draft | Fault:
    """The recipe's draft if it is decodable and secure."""
    draft = recipe(coins)
    if isinstance(draft, int):
        return Fault(draft, 0)
    leakage = job.leakage(draft)
    return Fault(0, leakage) if leakage else draft


def first_code(job: Job, recipe: Recipe, tries: int) -> Candidate | None:
    """Try the recipe in a roomy field: once, and again if effort is left."""
    for step in range(tries):
        if step and job.exhausted:
            break
        if isinstance(draft := attempt(job, recipe, Coins(job.roomy_field, job.rng)), Draft):
            return Candidate(draft, recipe)
    return None


def simplest(job: Job, candidate: Candidate) -> Draft:
    """The recipe's code in the smallest field found, without multiplications if possible."""
    best, recipe, base = candidate.draft, candidate.recipe, job.problem.gf
    if recipe is None:
        return best
    failed, degree = 0, 1
    while degree < best.degree:
        coins = Coins(extension(base, degree), job.rng)
        if shorter := _improve(job, recipe, coins, *((150, 0.15) if degree == 1 else (30, 0.04))):
            best = shorter
        else:
            failed = degree
        degree = (failed + best.degree + 1) // 2
    if best.degree == 1 and best.multiplications:
        plain = _improve(job, recipe, Coins(base, job.rng, _SIGNS), 8, 0.01)
        best = min(plain or best, best, key=lambda draft: draft.expense)
    return best


def _improve(job: Job, recipe: Recipe, coins: Coins, steps: int, share: float) -> Draft | None:
    least, seen = None, set()
    for _ in job.steps(steps, share):
        trial = coins.nudged()
        if trial.fingerprint in seen:
            continue
        outcome = attempt(job, recipe, trial)
        seen.add(trial.fingerprint)
        if isinstance(outcome, Draft):
            return outcome
        if least is None or outcome <= least:
            coins, least = trial, outcome
    return None
