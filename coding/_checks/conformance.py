"""Whether a node applied a linear map, decided exactly for every generation of its traffic.

Take from a node's outputs what its messages and incoming symbols (its *known* rows) contribute. The
rest must lie in the span of the map's key columns, where it gives the keys. At a relay that span is
zero.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._checks.attack import SparseEncoder


class Mismatch(NamedTuple):
    """In a block, the generations in which an output row is not what the map makes it."""

    row: int
    wrong: Array
    expected: Array


class NodeMap:
    """outputs = `known` · known rows + `keyed` · keys. Dependent key columns are left out."""

    def __init__(self, field: Field, known: Array, keyed: Array) -> None:
        self.known, self.keyed = known, keyed[:, linalg.independent_rows(field, keyed.T)]
        # Some outputs are believed, and give the keys. Those that hold least besides are taken, so
        # that of a key and a masked message that disagree, the masked message is blamed.
        order = np.argsort(np.count_nonzero(known, axis=1), kind="stable")
        believed = order[linalg.independent_rows(field, self.keyed[order])]
        self._checked = np.delete(np.arange(len(known)), believed).tolist()
        self._width, self.keys = known.shape[1], len(believed)
        # Rows over the known rows and then the outputs.
        residue = np.hstack([field.neg(known), field.eye(len(known))])
        keys = residue[believed]
        expected = np.hstack([known, field.zeros(len(known), len(known))])[self._checked]
        if self.keys:
            inverse, _ = linalg.express(field, field.eye(self.keys), self.keyed[believed])
            keys = field.matmul(inverse, keys)
            if self._checked:
                expected = field.add(expected, field.matmul(self.keyed[self._checked], keys))
        self._apply = SparseEncoder(field, np.vstack([keys, expected]))

    @classmethod
    def fitted(cls, field: Field, samples: Array, width: int) -> Self:
        """The map with the fewest keys that explains `samples`, whose first `width` rows are known.

        It is right on the span of the samples, which is all that the node ever meets if they
        outnumber their rows by a margin.
        """
        basis, pivots = linalg.echelon(field, samples.T)
        explained = [pivot for pivot in pivots if pivot < width]
        known = field.zeros(len(samples) - width, width)
        known[:, explained] = basis[: len(explained), width:].T
        return cls(field, known, basis[len(explained) :, width:].T)

    def check(self, rows: Sequence[Array]) -> tuple[Array, list[Mismatch]]:
        """A block's keys, and where it departs from the map. `rows` are the known, then outputs."""
        derived = self._apply(rows)
        mismatches = []
        for row, expected in zip(self._checked, derived[self.keys :], strict=True):
            if (wrong := expected != rows[self._width + row]).any():
                mismatches.append(Mismatch(row, wrong, expected))
        return derived[: self.keys], mismatches
