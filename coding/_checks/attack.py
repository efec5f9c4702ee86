"""An eavesdropper's best linear guess at the secret, from the public code alone."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._checks.coalitions import Views
from snfc.coding._checks.leakage import Exposure, secret_symbols, without_keys
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet
from snfc.coding._model.observers import Coalition


@dataclass(frozen=True)
class Attack:
    """`combination` of the symbols on `edges` is the guess at `claim`, a part of the secret.

    `claim` runs over (source, message position). `leak` is how many symbols the edges reveal. If
    it is 0 the guess is one symbol, right exactly once in q times; that holds for any messages if
    the guess is `keyed`, and for uniform ones otherwise.

    The spy of a coalition of `nodes` hears no message. Its guess is completed by adding `given`, a
    function of what the coalition may know anyway. It is `moot` if that is the whole secret.
    """

    edges: EdgeSet
    leak: int
    combination: Array
    claim: Array
    keyed: bool
    nodes: Coalition = ()
    given: Array | None = None
    moot: bool = False


def plan_attack(code: LinearCode, edges: EdgeSet, nodes: Coalition = ()) -> Attack:
    """Guess all that leaks. If nothing does, bet on the keys being zero, so that weak keys show.

    If even that reveals nothing, offer a tapped symbol as the secret's first symbol.
    """
    if nodes:
        return _plan_spying(code, edges, nodes)
    field = code.field
    exposure = Exposure.of_code(code, edges=edges)
    inside, combination = exposure.revealed(exposure.all_edges)
    leak = len(inside)
    vectors = code.vectors_of(edges)
    if not leak:
        inside, combination = without_keys(code, exposure).revealed(exposure.all_edges)
        inside, combination = inside[:1], combination[:1]
    if not len(inside):
        inside = np.eye(1, exposure.inside.shape[2], dtype=field.dtype)
        combination = np.eye(1, len(vectors), int(vectors.any(axis=1).argmax()), field.dtype)
    keyed = bool(field.matmul(combination, vectors[:, code.key_columns]).any())
    return Attack(edges, leak, combination, secret_symbols(code, inside), keyed)


def _plan_spying(code: LinearCode, edges: EdgeSet, nodes: Coalition) -> Attack:
    field, views = code.field, Views.of_code(code)
    given = views.given(nodes)[:, code.message_columns.ravel()]
    claim, combination = views.revealed(nodes, edges)
    leak, moot = len(claim), False
    vectors = code.vectors_of(edges)
    if not leak:
        claim, combination = (rows[:1] for rows in Views.without_keys(code).revealed(nodes, edges))
    if not len(claim):
        secret = code.lift(code.problem.secret_echelon[0])[:, code.message_columns.ravel()]
        unknown = linalg.reduce_modulo(field, secret, *linalg.echelon(field, given)).any(axis=1)
        claim, moot = secret[[unknown.argmax()]], not unknown.any()
        heard = len(given) + int(vectors.any(axis=1).argmax())
        combination = np.eye(1, len(given) + len(vectors), heard, field.dtype)
    of_given, of_heard = combination[:, : len(given)], combination[:, len(given) :]
    keyed = bool(field.matmul(of_heard, vectors[:, code.key_columns]).any())
    return Attack(edges, leak, of_heard, claim, keyed, nodes, field.matmul(of_given, given), moot)


class SparseEncoder:
    """Applies a matrix to a block, touching only the rows of the block that it needs.

    The product may be a view of the block.
    """

    def __init__(self, field: Field, matrix: Array) -> None:
        self._used = np.flatnonzero(matrix.any(axis=0)).tolist() or [0]
        part = matrix[:, self._used]
        self._encode = None if part.shape == (1, 1) and part[0, 0] == 1 else field.encoder(part)

    def __call__(self, rows: Sequence[Array]) -> Array:
        if not self._encode:
            return rows[self._used[0]][None]
        return self._encode([rows[index] for index in self._used])


class Attacks:
    """The attacks on several sets of edges, each of which uses its own edges only."""

    def __init__(
        self, code: LinearCode, sets: Sequence[EdgeSet], coalitions: Sequence[Coalition] = ()
    ) -> None:
        """A spy has one of the `coalitions` for each set."""
        pairs = itertools.zip_longest(sets, coalitions, fillvalue=())
        self.plans = [plan_attack(code, edges, nodes) for edges, nodes in pairs]
        self._encoders = [SparseEncoder(code.field, plan.combination) for plan in self.plans]

    def guess(self, heard: Mapping[EdgeIndex, Array]) -> Array:
        """All attacks' guesses in turn, from each edge's symbols (edge_symbols, generations)."""
        guesses = [
            encode([row for edge in plan.edges for row in heard[edge]])
            for plan, encode in zip(self.plans, self._encoders, strict=True)
        ]
        return guesses[0] if len(guesses) == 1 else np.vstack(guesses)
