"""Solves a Program with HiGHS, and turns the dual solution into exact weights.

Floating point only proposes. A proof stands or falls with `check_proof`.
"""

from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._bounds.program import Program, Row

_PRICE = 1e-5  # of a row in a proof, so that of all the best proofs a light one is found
_NOISE = 1e-6
_DENOMINATORS = 5_000


def has_solver() -> bool:
    """HiGHS is left out of an installation on platforms for which it has no wheel."""
    try:
        import highspy  # noqa: F401
    except ImportError:
        return False
    return True


class Solver:
    """Seeks weights for the rows such that their sum bounds R, with the fewest edges.

    With `dealt`, the place of the dealt keys and a rate, the sum bounds the entropy of those keys
    from below instead. There is a column for each closed set. The first set has no entropy, so its
    column is used for R.
    """

    def __init__(self, program: Program, dealt: tuple[int, Fraction] | None = None) -> None:
        self.program, rows = program, program.rows
        self._width, self._rate = len(program.lattice.sets), dealt and float(dealt[1])
        sets = np.array([row.sets for row in rows], np.int64).reshape(-1, 4)
        sets = np.concatenate([sets, program.basic])
        self._columns = np.hstack([sets, np.zeros((len(sets), 1), np.int64)])
        self._values = np.array([1, 1, -1, -1, 0]) * (self._columns > 0)
        self._values[: len(rows), 4] = [row.rate for row in rows]
        self._edges = np.zeros(len(sets))
        self._edges[: len(rows)] = [len(row.edges) for row in rows]
        self._sum = np.zeros(self._width)
        self._sum[dealt[0] if dealt else 0] = -1 if dealt else 1
        self._used = np.arange(len(sets))

    def solve(self, seconds: float) -> float | None:
        """Roughly the best bound; None if there is none, or if time runs out."""
        # The interior-point method is several times as fast here as the simplex method.
        weights = self._weights(seconds, solver="ipm", run_crossover="off")
        if weights is None:
            return None
        edges, rate = weights @ self._edges, weights @ self._values[:, 4]
        self._used = np.flatnonzero(weights > _NOISE)
        return float(edges if self._rate is None else rate * self._rate - edges)

    def proof(self) -> list[tuple[Fraction, Row]] | None:
        """After `solve`: few of the rows that it used, with weights in which all else cancels."""
        if (weights := self._weights(float("inf"), solver="simplex")) is None:
            return None
        exact = {
            int(row): Fraction(weight).limit_denominator(_DENOMINATORS)
            for row, weight in zip(self._used, weights, strict=True)
            if weight > _NOISE
        }
        left = defaultdict[int, Fraction](Fraction)
        for row, weight in exact.items():
            for column, value in zip(self._columns[row, :4], self._values[row, :4], strict=True):
                left[column] += weight * int(value)
        if any(left[column] != self._sum[column] for column in range(1, self._width)):
            return None
        rows, basic = self.program.rows, self.program.basic
        return [
            (
                weight,
                rows[i] if i < len(rows) else Row("shannon", tuple(basic[i - len(rows)].tolist())),
            )
            for i, weight in exact.items()
        ]

    def _weights(self, seconds: float, **options: str) -> Array | None:
        """The dual solution of the program over the rows in use."""
        import highspy

        highs: Any = highspy.Highs()
        highs.silent()
        for name, value in (options | {"time_limit": min(seconds, 1e9)}).items():
            highs.setOptionValue(name, value)
        width, height = self._width, len(self._used)
        lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
        if self._rate is not None:
            lower[0] = upper[0] = self._rate
        highs.addVars(width, lower, upper)
        highs.changeColsCost(width, np.arange(width), -self._sum)
        # A set may stand twice in a row, and HiGHS takes each cell once.
        cells = np.arange(height)[:, None] * width + self._columns[self._used]
        cells, places = np.unique(cells, return_inverse=True)
        values = np.bincount(places.ravel(), self._values[self._used].ravel())
        rows, columns = np.divmod(cells[values != 0], width)
        entries = len(rows), np.searchsorted(rows, np.arange(height)), columns, values[values != 0]
        limits = self._edges[self._used] + _PRICE
        highs.addRows(height, np.full(height, -np.inf), limits, *entries)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.asarray(np.abs(highs.getSolution().row_dual))
