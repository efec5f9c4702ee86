"""One call of `construct`: its random choices, its effort, and its test of secrecy.

Effort is counted, in the microseconds that a step of its size typically takes, so the same seed
takes the same steps however busy the machine is. The clock only says where they end.
"""

import itertools
import math
import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._checks.leakage import Exposure
from snfc.coding._checks.scan import Scan, count_sets, scan
from snfc.coding._checks.sparse_leakage import expose_edges
from snfc.coding._design.draft import Draft, require_fits
from snfc.coding._design.extensions import with_at_least
from snfc.coding._errors import InputError
from snfc.coding._model.problem import Problem, sole_demand

_EFFORT_PER_SECOND = 300_000  # of the time limit; the rest is for the bound and for a busy machine
_CALL = 100  # microseconds for a routine on small matrices
_OPERATION = 0.01  # and for one field operation inside it
_HELD_SETS = 25_000  # up to this many wiretap sets are kept in memory
_SAMPLED_SETS = 3_000
_NAMED_SETS = 500
_ROOMY = 50_000  # elements suffice however many sets there are, since few come near to leaking


class Job:
    """Every construction serves one `sink` against the problem's wiretap sets, and no more.

    Every edge of `problem` is on a path from a source to that sink.
    """

    def __init__(self, problem: Problem, seed: int, time_limit: float) -> None:
        self.problem, self.network = problem, problem.network
        self.sink, self._function = sole_demand(problem)
        self.edge_count = len(problem.network.edges)
        self.most_outgoing = max(map(len, problem.network.outgoing.values()))
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.time_limit, self.effort = time_limit, time_limit * _EFFORT_PER_SECOND
        self.spent = 0.0
        self._granted = self.effort
        self.deadline = time.monotonic() + time_limit

    @cached_property
    def target(self) -> Array:
        """Independent rows with the target's span."""
        return linalg.basis(self.problem.gf, self._function)

    @cached_property
    def secret(self) -> Array:
        """The secret's rows in reduced echelon form."""
        return self.problem.secret_echelon[0]

    @property
    def hides_all(self) -> bool:
        """Whether every message is secret."""
        return len(self.secret) == len(self.network.sources)

    @property
    def is_plain_sum(self) -> bool:
        """Whether the target is one row, and any r edges may be tapped."""
        return len(self.target) == 1 and self.problem.wiretap_sets is None

    @cached_property
    def alone(self) -> set[int]:
        """The sources whose message is a secret by itself."""
        if self.hides_all:
            return set(range(len(self.secret)))
        return {int(row.argmax()) for row in self.secret if np.count_nonzero(row) == 1}

    @cached_property
    def cuts(self) -> Array:
        """For each source, the most paths to the sink that share no edge."""
        network = self.network
        paths = (network.disjoint_paths(s, self.sink, self.edge_count) for s in network.sources)
        return np.array(list(map(len, paths)))

    def maskers(self, rng: np.random.Generator) -> set[int]:
        """Sources that hide the secret by hiding their messages; those with the most room to."""
        order = np.argsort(rng.random(len(self.cuts)) - self.cuts)
        if self.hides_all:
            return set(order.tolist())
        return set(order[linalg.independent_rows(self.problem.gf, self.secret.T[order])].tolist())

    @cached_property
    def level(self) -> int:
        """The most edges in one wiretap set."""
        return self.problem.wiretaps.size

    @cached_property
    def set_count(self) -> int:
        return self.problem.wiretaps.total

    @cached_property
    def roomy_field(self) -> Field:
        """A field in which random coefficients seldom make any wiretap set leak by accident."""
        elements = 2 * (self.set_count + self.edge_count) + 100
        return with_at_least(self.problem.gf, min(elements, _ROOMY))

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def grant(self, share: float) -> None:
        """Begin a stage of the work, which may use `share` of the effort."""
        self._granted = self.spent + share * self.effort

    @property
    def exhausted(self) -> bool:
        return self.spent >= self._granted or not self.seconds_left

    def steps(self, most: int, share: float) -> Iterator[int]:
        """Count up to `most`, until `share` of the effort is used or the stage's is gone."""
        stop = self.spent + share * self.effort
        return itertools.takewhile(lambda _: self.spent < stop and not self.exhausted, range(most))

    def charge(self, field: Field, calls: float, operations: float = 0) -> None:
        """Count small matrix routines and the field operations inside them."""
        self.spent += self.cost(field, calls, operations)

    def allows(self, message_symbols: int, edge_symbols: int) -> bool:
        """Whether a code of this size is within the limits of a file, whatever keys it has."""
        outgoing = max(len(self.network.outgoing[source]) for source in self.network.sources)
        decoded = len(self.target) * message_symbols
        try:
            require_fits(self.problem, decoded, edge_symbols, outgoing * edge_symbols)
        except InputError:
            return False
        return True

    def can_scan(self, field: Field, edge_symbols: int, sets: int | None = None) -> bool:
        """Whether all the wiretap sets of such a code, or so many, can be checked a few times."""
        sets = min(self.set_count if sets is None else sets, 10**15)
        cost = self.cost(field, 0, self._scan_operations(sets, edge_symbols))
        return cost <= max(self.effort * 2 / 3, 10**6)

    def can_try(self, edge_symbols: int) -> bool:
        """Whether random codes of this length can be checked."""
        in_own_field = self.can_scan(self.problem.gf, edge_symbols)
        return in_own_field and self.can_scan(self.roomy_field, edge_symbols)

    def can_check(self, draft: Draft) -> bool:
        """Whether `scan` is affordable, given that it takes edges with the same span as one."""
        if self.can_scan(draft.field, draft.edge_symbols):
            return True
        sets = math.comb(max(len(expose_edges(draft).alike()), self.level), self.level)
        return self.problem.wiretap_sets is None and self.can_scan(
            draft.field, draft.edge_symbols, sets
        )

    def leakage(self, draft: Draft) -> int:
        """0 if no wiretap set leaks, else a measure of how far the draft is from that."""
        if not self.level:
            return 0
        exposure, symbols = expose_edges(draft), draft.edge_symbols
        held = sum(map(len, self._sets))
        building = self.edge_count * symbols * draft.dimension * 2
        operations = building + self._scan_operations(held, symbols)
        self.charge(draft.field, len(self.network.nodes) + 18, operations)
        # The sets in memory reject most drafts cheaply, but only a full scan may accept one.
        total = sum(int(exposure.leaks(sets).sum()) for sets in self._sets)
        if total or held == self.set_count:
            return total
        self.charge(
            draft.field, 3 * self.edge_count, self._scan_operations(self.set_count, symbols)
        )
        return int(self.scan(draft).secure is not True)

    def leaks(self, exposure: Exposure) -> tuple[int, list[Array]]:
        """The total leak of the wiretap sets in memory, and some of those that leak."""
        total, found = 0, []
        for sets in self._sets if self.level else ():
            operations = self._scan_operations(len(sets), exposure.inside.shape[1])
            self.charge(exposure.field, 10, operations)
            leaks = exposure.leaks(sets)
            total += int(leaks.sum())
            found += list(sets[leaks > 0][:_NAMED_SETS])
        return total, found

    def scan(self, draft: Draft) -> Scan:
        """Check every wiretap set, as `snfc verify` does."""
        everything = max(1, count_sets(draft.problem), self.set_count)
        return scan(draft.problem, expose_edges(draft), max_sets=everything, first_leak=True)

    def cost(self, field: Field, calls: float, operations: float = 0) -> float:
        """The effort of so many small matrix routines and field operations."""
        if field.degree > 1 and field.polynomial is None:  # arithmetic digit by digit
            digits = field.degree // self.problem.gf.degree
            calls, operations = calls * (1 + digits), operations * 2 * digits**2
        elif field.order > 2**32:
            calls, operations = calls * 2, operations * 4
        elif field.degree > 1 and field.characteristic > 2:
            operations *= 2
        return _CALL * calls + _OPERATION * operations

    def _scan_operations(self, sets: int, edge_symbols: int) -> int:
        height = self.level * edge_symbols
        return sets * (40 + 6 * height**2 + height**3)

    @cached_property
    def _sets(self) -> list[Array]:
        """All wiretap sets or a sample of them, in arrays of sets of one size."""
        if (listed := self.problem.wiretap_sets) is not None:
            by_size = itertools.groupby(sorted(listed, key=len), len)
            return [np.array(list(sets), np.int64) for _, sets in by_size]
        if self.set_count <= max(_HELD_SETS, self.edge_count):
            return [np.array(list(self.problem.wiretaps.views()))]
        draws = range(_SAMPLED_SETS)
        return [
            np.array([self.rng.choice(self.edge_count, self.level, replace=False) for _ in draws])
        ]
