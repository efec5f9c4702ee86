"""What coalitions of curious nodes learn beyond what they are given.

A coalition with the view V is given C: its messages and the targets of its sinks. By the chain rule
it learns I(S; V | C) = I(S; V, C) - I(S; C), and an Exposure finds both terms. As there, the
vectors may be a code's or samples of its traffic.
"""

import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._checks import guarantees
from snfc.coding._checks.leakage import (
    LISTED,
    WORK,
    Exposure,
    describe_symbols,
    exposing,
    exposing_samples,
    secret_symbols,
)
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet
from snfc.coding._model.observers import Coalition, Coalitions, coalition_name

_FEW = 2_000  # so many coalitions are checked one by one, with no attempt at a proof
_SAMPLE = 20_000  # coalitions that are tried where there are too many to try all
_BATCH = 4_096


class CoalitionScan(NamedTuple):
    """`leaking` holds some of those who learn something; the first learns `worst_leak`.

    Of the `checked`, so many were `proved` together and not taken one by one.
    """

    total: int = 0
    checked: int = 0
    proved: int = 0
    worst_leak: int = 0
    leaking: Sequence[Coalition] = ()


@dataclass(frozen=True)
class Views:
    """The rows of edges and shares, and of functions of the sources, in the same coordinates."""

    code: LinearCode
    carried: Callable[[EdgeSet], Array]
    lift: Callable[[Array], Array]
    expose: Callable[[Array], Exposure]
    exact: bool = False  # these are the code's own vectors

    @classmethod
    def of_code(cls, code: LinearCode, secret: Array | None = None) -> "Views":
        return cls(code, code.vectors_of, code.lift, exposing(code, secret), exact=True)

    @classmethod
    def without_keys(cls, code: LinearCode) -> "Views":
        """As if every key were zero."""

        def carried(edges: EdgeSet) -> Array:
            vectors = code.vectors_of(edges)
            vectors[:, code.key_columns] = 0
            return vectors

        return cls(code, carried, code.lift, exposing(code))

    @classmethod
    def of_samples(
        cls, code: LinearCode, edges: Sequence[EdgeIndex], tapped: Array, messages: Array
    ) -> "Views":
        """`tapped` is shaped (edges, edge_symbols, generations), and `messages` has a row for each
        (source, position). An edge may occur several times, if it was heard in several versions.
        """
        field, length, heard = code.field, messages.shape[1], np.array(edges)
        by_source = messages.reshape(len(code.network.sources), -1)

        def carried(wanted: EdgeSet) -> Array:
            return tapped[np.isin(heard, wanted)].reshape(-1, length)

        def lift(function: Array) -> Array:
            return field.matmul(function, by_source).reshape(-1, length)

        secret = lift(code.problem.secret_echelon[0])
        return cls(code, carried, lift, exposing_samples(field, secret))

    def given(self, nodes: Iterable[str]) -> Array:
        return self.lift(self.code.problem.given_to(nodes))

    def known(self, nodes: Coalition, edges: EdgeSet | None = None) -> Array:
        """What is given, then what is heard: the nodes' own edges and shares, or `edges`."""
        heard = self.code.heard_by(nodes) if edges is None else edges
        return np.vstack([self.given(nodes), self.carried(heard)])

    def leak(self, nodes: Coalition, edges: EdgeSet | None = None) -> int:
        whole, given = (self.expose(r[None]) for r in (self.known(nodes, edges), self.given(nodes)))
        return whole.leak(whole.all_edges) - given.leak(given.all_edges)

    def revealed(self, nodes: Coalition, edges: EdgeSet | None = None) -> tuple[Array, Array]:
        """What is learnt, over (source, position), and the combinations of `known` that give it.

        Of all the ways to complete what is given, it is the one with the fewest terms.
        """
        whole, given = (self.expose(r[None]) for r in (self.known(nodes, edges), self.given(nodes)))
        inside, combinations = whole.revealed(whole.all_edges)
        old = given.revealed(given.all_edges)[0]
        symbols = secret_symbols(self.code, inside)
        order = np.argsort(np.count_nonzero(symbols, axis=1), kind="stable")
        rows = linalg.independent_rows(self.code.field, np.vstack([old, inside[order]]))
        new = np.sort(order[np.array(rows[len(old) :], int) - len(old)])
        return symbols[new], combinations[new]


def describe_spying(code: LinearCode, nodes: Coalition, edges: EdgeSet | None = None) -> str | None:
    """For example "v1 with s4 learns s1 + s2". None where the coalition learns nothing."""
    learnt, _ = Views.of_code(code).revealed(nodes, edges)
    if not len(learnt):
        return None
    return f"{observer_name(code, nodes, edges)} learns {describe_symbols(code, learnt)}"


def observer_name(code: LinearCode, nodes: Coalition, edges: EdgeSet | None = None) -> str:
    """A coalition, with any edges that it taps besides its own."""
    tapped = sorted(set(edges or ()).difference(code.heard_by(nodes)))
    return coalition_name([*nodes, *code.network.ids(tapped)])


def scan_coalitions(
    views: Views, *, max_sets: int | None = None, first_leak: bool = False
) -> CoalitionScan:
    """Find the worst leak, or with `first_leak` any, within `max_sets` or a fixed effort."""
    entries = views.code.problem.coalitions
    search = _Search(WORK if max_sets is None else sys.maxsize, max_sets or sys.maxsize, first_leak)
    proved = 0
    for entry in sorted(entries, key=lambda entry: entry.total):
        suspects: list[Coalition] = []
        if views.exact and entry.total > _FEW:
            holds, suspects = guarantees.hides_all(views.code, entry)
            if holds:
                proved += entry.total
                continue
        search.through(views, entry, suspects)
    return CoalitionScan(
        total=sum(entry.total for entry in entries),
        checked=search.checked + proved,
        proved=proved,
        worst_leak=max(search.found.values(), default=0),
        leaking=[*search.found],
    )


class _Search:
    """The worst coalitions so far and their leaks, the smaller first, and the work left."""

    def __init__(self, budget: int, most: int, first_leak: bool) -> None:
        self._budget, self._most, self._first_leak = budget, most, first_leak
        self.checked = 0
        self.found: dict[Coalition, int] = {}

    @property
    def _ended(self) -> bool:
        return (self._first_leak and bool(self.found)) or self.checked >= self._most

    def through(self, views: Views, entry: Coalitions, suspects: list[Coalition]) -> None:
        if self._ended:
            return
        base = views.leak(entry.fixed) if entry.fixed else 0
        if entry.fixed:
            self.checked += 1
            self._note([(entry.fixed, base)])
        self._note([(nodes, views.leak(nodes)) for nodes in suspects if entry.allows(nodes)])
        if not entry.size or self._ended:
            return
        whole, given = (
            _beyond(views, rows(entry.fixed), [rows((node,)) for node in entry.pool])
            for rows in (views.known, views.given)
        )
        pool, sizes = len(entry.pool), range(1, entry.size + 1)
        work = {size: whole.work(size) + given.work(size) for size in sizes}
        left = self._budget
        if sum(math.comb(pool, size) * work[size] for size in sizes) > left:
            left //= 4 if views.exact else 40  # a run goes on only when its samples are judged
        for size in sizes:
            sets: Iterator[tuple[int, ...]] = itertools.combinations(range(pool), size)
            complete = math.comb(pool, size) * work[size] <= left
            if not complete:  # the largest are the likeliest to leak
                size = entry.size
                sets = _sample(pool, size, min(_SAMPLE, left // work[size]))
            while not self._ended and (
                batch := [*itertools.islice(sets, min(_BATCH, self._most - self.checked))]
            ):
                leaks = base + whole.leaks(np.array(batch)) - given.leaks(np.array(batch))
                self.checked += len(batch)
                self._budget -= len(batch) * work[size]
                left -= len(batch) * work[size]
                worst = np.argsort(-leaks, kind="stable")[:LISTED].tolist()
                members = ([entry.pool[i] for i in batch[w]] for w in worst)
                self._note(
                    [((*entry.fixed, *v), leaks[w]) for v, w in zip(members, worst, strict=True)]
                )
            if not complete or self._ended:
                return

    def _note(self, leaks: list[tuple[Coalition, int]]) -> None:
        seen = set(map(frozenset, self.found))
        new = {nodes: int(leak) for nodes, leak in leaks if leak and frozenset(nodes) not in seen}
        ranked = sorted((self.found | new).items(), key=lambda item: (-item[1], len(item[0])))
        self.found = dict(ranked[:LISTED])


def _beyond(views: Views, fixed: Array, members: list[Array]) -> Exposure:
    """An exposure with one "edge" for each member: its rows, modulo the `fixed` ones."""
    field = views.code.field
    known = linalg.echelon(field, fixed)
    bases = [linalg.basis(field, linalg.reduce_modulo(field, rows, *known)) for rows in members]
    stack = field.zeros(len(bases), max(1, *map(len, bases)), fixed.shape[1])
    for own, basis in zip(stack, bases, strict=True):
        own[: len(basis)] = basis
    return views.expose(stack).modulo(views.expose(fixed[None]))


def _sample(pool: int, size: int, count: int) -> Iterator[tuple[int, ...]]:
    rng = np.random.default_rng(0)
    drawn = (tuple(sorted(rng.choice(pool, size, replace=False).tolist())) for _ in range(count))
    return iter(dict.fromkeys(drawn))
