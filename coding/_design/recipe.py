"""From a construction with random choices to the simplest code that it gives.

A recipe builds a code from the random matrices that it asks `Coins` for. In a roomy field almost
any coins do. In a small one, or with only 0, 1 and -1 to choose from, the coins are improved a row
at a time, keeping each change that makes the code no worse. Last, the keys that the code does not
need are dropped.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.draft import Draft
from snfc.coding._design.extensions import extension
from snfc.coding._design.job import Job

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
    # The problem's own field is worth the most effort. After it, the degree is bisected.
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


def drop_keys(job: Job, draft: Draft) -> Draft:
    """A secure draft with fewer keys; with none to spare, unless the effort runs out.

    The sink decodes whatever the keys are, so a key may be replaced by zero or by any combination
    of its source's other symbols. Only secrecy has to be checked again.
    """
    if not job.can_scan(draft.field, draft.edge_symbols):
        return draft
    messages, sources = draft.message_symbols, job.network.sources
    alone = {sources[index] for index in job.alone}

    listed, known = job.problem.wiretap_sets is not None, dict[tuple[bytes, int], bool]()

    def leaks_at_once(source: str, rows: Array) -> bool:
        """Whether the first edges of a source, whose message is a secret, give part of it away."""
        if listed or job.network.incoming[source]:
            return False
        job.charge(draft.field, 2)
        tapped = rows[: job.level * draft.edge_symbols, ::-1]
        if (key := (tapped.tobytes(), len(tapped))) not in known:  # sources are mostly alike
            pivots = linalg.echelon(draft.field, tapped)[1]
            known[key] = any(pivot >= rows.shape[1] - messages for pivot in pivots)
        return known[key]

    def secure_with(changed: dict[str, Array]) -> Draft | None:
        exposed = (leaks_at_once(s, rows) for s, rows in changed.items() if s in alone)
        if job.level and (job.exhausted or any(exposed)):
            return None
        trial = draft.with_own(changed)
        return None if job.leakage(trial) else trial

    # Sources lose all their keys in groups, which are halved where that fails.
    groups = [[source for source, keys in zip(sources, draft.key_symbols, strict=True) if keys]]
    for group in filter(None, groups):
        if fewer := secure_with({source: draft.own[source][:, :messages] for source in group}):
            draft = fewer
        elif len(group) > 1:
            groups += [group[: len(group) // 2], group[len(group) // 2 :]]
    for source in sources:
        while draft.own[source].shape[1] > messages and not job.exhausted:
            trials = (secure_with({source: rows}) for rows in _one_key_less(job, draft, source))
            if not (fewer := next(filter(None, trials), None)):
                break
            draft = fewer
    return draft


def _one_key_less(job: Job, draft: Draft, source: str) -> Iterator[Array]:
    """The source's encoder without one of its keys: the sparse ways first."""
    field, rows = draft.field, draft.own[source]
    width = rows.shape[1] - 1
    yield rows[:, :-1]
    yield field.add(rows[:, :-1], rows[:, -1:])
    for _ in range(1 if field.order > 100 else 3):
        yield field.add(rows[:, :-1], field.mul(rows[:, -1:], field.random(job.rng, 1, width)))
