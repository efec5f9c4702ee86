"""One design for the wider model: its random choices, its effort, and its test of secrecy.

Effort is counted in the microseconds that a step typically takes, so a seed gives the same code
however busy the machine is. The clock only ends a search that overruns.
"""

import math
import time
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snfc.coding import _limits as limits
from snfc.coding._algebra import linalg
from snfc.coding._algebra.batched import elimination_work
from snfc.coding._algebra.field import Array, Field
from snfc.coding._checks.coalitions import Views, scan_coalitions
from snfc.coding._checks.guarantees import hides_from_taps
from snfc.coding._checks.leakage import WORK, Exposure
from snfc.coding._checks.scan import scan
from snfc.coding._design.extensions import extension, to_blocks, with_at_least
from snfc.coding._model.layout import Dealt, Layout
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet
from snfc.coding._model.observers import Coalition, Coalitions
from snfc.coding._model.problem import Problem

_EFFORT_PER_SECOND = 300_000  # of the time limit; the rest is for the bound and a busy machine
_CALL = 60  # microseconds for a routine on small matrices
_MANY, _MOST = 20_000, 1_000_000  # observers for which a field makes room
_GLANCE = 50  # coalitions that are tried where there are too many to try all
_SAMPLED = 3  # observers of each kind on which a code is tried first
_FEW, _QUICK = 20_000, 300_000  # observers, and microseconds for them
_KINDS = 16
_REMEMBERED = 8


class Sketch(LinearCode):
    """A code over `field`, which is the problem's own or an extension of it."""

    def __init__(
        self,
        problem: Problem,
        field: Field,
        shape: tuple[int, int],
        key_symbols: Sequence[int],
        local: Sequence[Array],
        dealt: Dealt | None = None,
    ) -> None:
        super().__init__(problem, *shape, key_symbols, local, dealt)
        self.field, self.degree = field, field.degree // problem.gf.degree

    @property
    def dealt_rate(self) -> Fraction:
        return Fraction(self.dealt_symbols, self.message_symbols)

    @property
    def expense(self) -> tuple[Fraction | int, ...]:
        """Of two codes, the one that is lower here is the better."""
        return -self.rate, self.dealt_rate, self.edge_symbols * self.degree

    @cached_property
    def tapped_spans(self) -> int:
        """How many different spans are on the edges that can be tapped."""
        vectors = self.global_vectors[list(self.problem.wiretaps.among)]
        distinct = {rows.tobytes(): rows for rows in vectors if rows.any()}
        return len({linalg.basis(self.field, rows).tobytes() for rows in distinct.values()})

    def lowered(self) -> "Sketch":
        """The same code over the problem's own field. Every rank grows by the factor `degree`."""
        base, degree = self.problem.gf, self.degree
        if self.field is base:
            return self
        return Sketch(
            self.problem,
            base,
            (self.message_symbols * degree, self.edge_symbols * degree),
            [keys * degree for keys in self.key_symbols],
            [to_blocks(self.field, base, rows) for rows in self.local],
            {node: to_blocks(self.field, base, rows) for node, rows in self.dealt.items()},
        )


def require_fits(
    problem: Problem, field: Field, shape: tuple[int, int], key_symbols: Sequence[int] = ()
) -> None:
    """Refuse a code over `field` that would be beyond the limits of a file, before it is built."""
    degree = field.degree // problem.gf.degree
    keys = [count * degree for count in key_symbols or [0] * len(problem.network.key_holders)]
    messages, symbols = (count * degree for count in shape)
    limits.require_within(max(messages, symbols, *keys), limits.SYMBOLS, "symbols in a generation")
    Layout(problem, messages, symbols, keys)


class Found(NamedTuple):
    """A code that is secure, by `enumeration` or else by a proof; `checked` if by a trial."""

    code: Sketch
    method: str
    enumeration: bool
    checked: bool = True


class Observer(NamedTuple):
    """A coalition, or else a wiretap set."""

    nodes: Coalition = ()
    edges: EdgeSet = ()


class Outcome(NamedTuple):
    """`leakage` is 0 only for a secure code. It is `unknown` if observers were left unchecked."""

    leakage: int
    enumeration: bool = False
    unknown: bool = False
    culprit: Observer | None = None


class Trial:
    def __init__(self, problem: Problem, seed: int, time_limit: float) -> None:
        self.problem, self.network = problem, problem.network
        self.rng = np.random.default_rng(seed)
        self.is_observed = bool(problem.wiretaps.size or problem.coalitions)
        self.observers = problem.wiretaps.total + sum(entry.total for entry in problem.coalitions)
        self.effort = time_limit * _EFFORT_PER_SECOND
        self.spent = 0.0
        self.left_unchecked = False  # whether a code was given up for want of a check
        self._granted = self.effort
        self._deadline = time.monotonic() + time_limit
        # No code is taken whose check would be beyond `snfc verify`.
        self._one_scan = min(max(self.effort, 10**6), WORK / 2000)
        self._culprits: list[Observer] = []

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    @property
    def exhausted(self) -> bool:
        return self.spent >= self._granted or not self.seconds_left

    def grant(self, share: float) -> None:
        """Begin a stage of the work, which may use `share` of the effort."""
        self._granted = self.spent + share * self.effort

    def charge(self, field: Field, calls: float, operations: float = 0) -> None:
        """Count small matrix routines and the field operations inside them."""
        slow = 4 if _is_slow(field) else 1
        self.spent += slow * (_CALL * calls + slow * operations / 100)

    @cached_property
    def roomy_field(self) -> Field:
        """A field in which a few random draws mostly give a code with no leak by chance."""
        return self._field_for(min(self.observers, _MANY))

    @cached_property
    def vast_field(self) -> Field:
        """The same for all observers that can be checked. Many of them may turn out to be alike."""
        return self._field_for(min(self.observers, _MOST))

    def _field_for(self, observers: int) -> Field:
        """Half as many elements as chances will do, if more would take a slow extension."""
        base, chances = self.problem.gf, observers + len(self.network.nodes)
        field = with_at_least(base, 4 * chances + 100)
        while _is_slow(field) and field.order // base.order > max(chances // 2, 100):
            field = extension(base, field.degree // base.degree - 1)
        return field

    def can_enumerate(self, code: Sketch) -> bool:
        costs = self._costs(code)
        return max(costs) <= self._one_scan and sum(costs) <= 2 * self._one_scan

    def is_quick(self, code: Sketch) -> bool:
        """Whether a check costs next to nothing."""
        return self.observers <= _FEW and sum(self._costs(code)) <= _QUICK

    def seems_secure(self, code: Sketch) -> bool:
        """Whether a few observers learn nothing: those that did of late, and a sample."""
        views = Views.of_code(code, self._secret(code))
        self.charge(code.field, 3 * len(self.network.nodes))
        for observer in dict.fromkeys([*self._culprits, *self._sample]):
            self.charge(code.field, 20, 100 * code.dimension * code.edge_symbols**2)
            if observer.nodes:
                leak = views.leak(observer.nodes)
            else:
                exposure = views.expose(code.global_vectors[list(observer.edges)])
                leak = exposure.leak(exposure.all_edges)
            if leak:
                self._remember(observer)
                return False
        return True

    def check(self, code: Sketch, *, measure: bool = False) -> Outcome:
        """Go through all observers as `snfc verify` does. With `measure`, go on after a leak."""
        problem, secret, leakage = self.problem, self._secret(code), 0
        unknown, enumeration, culprit = False, True, None
        self.charge(code.field, 3 * len(self.network.nodes))
        if (cost := self._taps_cost(code)) > self._one_scan:
            enumeration, unknown = False, not hides_from_taps(code)
        elif problem.wiretaps.size:
            self.spent += cost
            exposure, most = Exposure.of_code(code, secret), max(1, problem.wiretaps.total)
            sets = scan(problem, exposure, max_sets=most, first_leak=not measure)
            leakage, unknown = sets.worst_leak * len(sets.leaking), sets.secure is None
            culprit = Observer(edges=sets.leaking[0]) if sets.leaking else None
        if problem.coalitions and not unknown and (measure or not leakage):
            most = _GLANCE
            for entry in problem.coalitions:
                if (cost := self._cost(code, entry)) <= self._one_scan:
                    most, self.spent = most + entry.total, self.spent + cost
                else:
                    self.charge(code.field, 15 * len(entry.pool))
            views = Views.of_code(code, secret)
            nodes = scan_coalitions(views, max_sets=most, first_leak=not measure)
            leakage += nodes.worst_leak * len(nodes.leaking)
            unknown |= nodes.checked < nodes.total
            enumeration &= not nodes.proved
            culprit = Observer(nodes.leaking[0]) if nodes.leaking else culprit
        if culprit:
            self._remember(culprit)
            return Outcome(leakage, culprit=culprit)
        self.left_unchecked |= unknown
        return Outcome(int(unknown), enumeration, unknown)

    def _secret(self, code: Sketch) -> Array | None:
        own = code.field is self.problem.gf
        return None if own else self.problem.secret_echelon[0].astype(code.field.dtype)

    def _remember(self, observer: Observer) -> None:
        self._culprits = [*dict.fromkeys([observer, *self._culprits])][:_REMEMBERED]

    @cached_property
    def _sample(self) -> list[Observer]:
        wiretaps, entries, rng = self.problem.wiretaps, self.problem.coalitions, self.rng
        found = []
        for _ in range(_SAMPLED):
            if wiretaps.listed:
                edges = wiretaps.listed[rng.integers(len(wiretaps.listed))]
            else:
                taps = rng.choice(wiretaps.among, wiretaps.size, replace=False)
                edges = tuple(map(EdgeIndex, sorted(taps.tolist())))
            found += [Observer(edges=edges)] * bool(edges)
            for entry in entries[:: -(-len(entries) // _KINDS) or 1] + entries[-1:]:
                others = sorted(rng.permutation(len(entry.pool))[: entry.size].tolist())
                found.append(Observer(entry.fixed + tuple(entry.pool[i] for i in others)))
        return found

    def _costs(self, code: Sketch) -> list[float]:
        return [self._taps_cost(code), *(self._cost(code, e) for e in self.problem.coalitions)]

    def _taps_cost(self, code: Sketch) -> float:
        wiretaps = self.problem.wiretaps
        height = wiretaps.size * code.edge_symbols
        each = elimination_work(code.field, height, height + 2) / 400
        sets = wiretaps.total
        if wiretaps.listed is None and min(sets, 10**18) * each > self._one_scan:
            sets = math.comb(max(code.tapped_spans, wiretaps.size), wiretaps.size)
        return min(sets, 10**18) * each + 15 * len(self.network.edges) * bool(height)

    def _cost(self, code: Sketch, entry: Coalitions) -> float:
        """About the microseconds that checking every coalition of an entry takes."""
        height = min(max(map(code.local_width, entry.pool), default=0), code.dimension)
        works = (
            min(math.comb(len(entry.pool), size), 10**18)
            * elimination_work(code.field, size * height, code.dimension)
            for size in {entry.size, max(entry.size - 1, 0)}
        )
        calls = (20 + 20 * len(entry.pool)) * (1 + code.edge_symbols // 4)
        return sum(works) / 1000 + _CALL * calls


def _is_slow(field: Field) -> bool:
    return field.degree > 1 and field.polynomial is None
