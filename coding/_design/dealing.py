"""Dealing the edges out among lanes, by a linear program.

Take some lines of GF(q)^r_f as lanes, and write each source's column of the target in them. Each
lane is then a weighted sum of its own, on the share x of each edge that it is dealt. Sums share
edges freely, so it reaches rate ρ if each of its sources alone has a flow of ρ within x. A source
is hidden if its flow exceeds ρ by the most of x that one wiretap set covers.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._design.backward import UNUSED, Lanes
from snfc.coding._design.core import edges_from
from snfc.coding._design.job import Job
from snfc.coding._design.program import Program, has_solver

_BASES = 4  # sets of lanes that are tried, besides one lane for each line
_MOST_FLOWS = 12_000  # variables
_DIGITS = 5  # of a solution that are trusted
_THRIFT = 1e-5  # the price of a share, so that none is dealt without need

_Demands = list[tuple[int, int]]  # a source's index, and a lane that it sends in


class Deal:
    """The best shares for some demands, of which those from the `hidden` sources are masked."""

    def __init__(self, job: Job, demands: _Demands, hidden: set[int]) -> None:
        self._job, self._program = job, Program(job)
        self._lanes = sorted({lane for _, lane in demands})
        self._rate = self._program.variable(cost=-1)
        count = job.edge_count * len(self._lanes)
        self._shares = np.array([self._program.variable(cost=_THRIFT) for _ in range(count)])
        by_edge = self._shares.reshape(job.edge_count, -1)
        for shares in by_edge.tolist():
            self._program.at_most(dict.fromkeys(shares, 1), 1)
        for source, lane in demands:
            self._add_flow(source, by_edge[:, self._lanes.index(lane)], source in hidden)
        best = self._program.solve()
        self._best = np.zeros(count + 1) if best is None else best
        self.rate = float(self._best[self._rate])

    def choice(self, rate: Fraction) -> Array:
        """A lane for each edge and symbol; those that are owed the most are served first."""
        symbols = rate.denominator
        owed = self._whole_symbols(rate).reshape(-1, len(self._lanes))
        choice = np.full((len(owed), symbols), UNUSED)
        for symbol in range(symbols):
            edges = np.flatnonzero(owed.max(axis=1) > 0)
            served = owed[edges].argmax(axis=1)
            choice[edges, symbol] = np.array(self._lanes)[served]
            owed[edges, served] -= 1
        return choice

    def _whole_symbols(self, rate: Fraction) -> Array:
        """The shares in symbols, rounded one by one while the others can make up for it."""
        program, symbols = self._program, rate.denominator
        lower, upper = np.zeros(len(self._shares)), np.ones(len(self._shares))
        owed: Array = (self._best[self._shares] * symbols).round(_DIGITS)
        needed = round(float(rate), _DIGITS) - 10**-_DIGITS
        for _ in self._job.steps(len(owed) * symbols if self.rate >= needed else 0, 0.1):
            if not owed[share := (owed % 1).argmax()] % 1:
                break
            for bounds, rounded in (lower, np.ceil), (upper, np.floor):
                before, bounds[share] = bounds[share], rounded(owed[share]) / symbols
                program.confine(self._shares, lower, upper)
                if (values := program.solve()) is not None and values[self._rate] >= needed:
                    owed = (values[self._shares] * symbols).round(_DIGITS)
                    break
                bounds[share] = before
            else:
                break
        return owed

    def _add_flow(self, source: int, shares: Array, hidden: bool) -> None:
        network, program = self._job.network, self._program
        start = network.sources[source]
        reached = {edge: int(shares[edge]) for edge in edges_from(network, [start])}
        surplus: dict[str, dict[int, float]] = defaultdict(dict)  # what enters less what leaves
        for edge, share in reached.items():
            flow = program.variable()
            program.at_most({flow: 1, share: -1})
            surplus[network.edges[edge].head][flow] = 1
            surplus[network.edges[edge].tail][flow] = -1
        surplus[start][self._rate] = 1
        if hidden:
            surplus[start][_exposure(self._job, program, reached)] = 1
        for node, terms in surplus.items():
            if node != network.sink:
                program.at_most(terms)


def deals(job: Job, lanes: Lanes) -> list[list[Deal]]:
    """For each set of lanes, the deal that hides the secret and last the one that need not."""
    if not has_solver():
        job.lacked_solver = True
        return []
    pivots = set((job.secret != 0).argmax(axis=1).tolist())
    return [
        [Deal(job, demands, hidden) for hidden in ([pivots, set()] if job.level else [set()])]
        for _, demands in zip(job.steps(_BASES + 1, 0.25), _demands(job, lanes), strict=False)
        if len(demands) * job.edge_count <= _MOST_FLOWS
    ]


def _demands(job: Job, lanes: Lanes) -> Iterator[_Demands]:
    """Each source in its own line; then in bases among those lines, where they are dependent."""
    field = job.problem.gf
    own = [(source, lane) for source, lane in enumerate(lanes.of_source) if lane != lanes.zero]
    yield own
    lines = sorted({lane for _, lane in own})
    seen = {tuple(lines)}
    for _ in range(3 * _BASES):
        order = job.rng.permutation(lines)
        vectors = np.vstack([lanes.bases[lane] for lane in order])
        chosen = linalg.independent_rows(field, vectors)
        if (basis := tuple(sorted(order[chosen].tolist()))) not in seen:
            seen.add(basis)
            weights, _ = linalg.express(field, job.target.T, vectors[chosen])
            yield [(int(source), int(order[chosen[j]])) for source, j in np.argwhere(weights)]


def _exposure(job: Job, program: Program, shares: dict[int, int]) -> int:
    """A variable that is at least the total of `shares` on any wiretap set."""
    most = program.variable()
    if (listed := job.problem.wiretap_sets) is not None:
        for edges in listed:
            program.at_most({most: -1} | {shares[edge]: 1 for edge in edges if edge in shares})
        return most
    # The r largest add up to the least, over all thresholds, of r thresholds and what exceeds one.
    threshold = program.variable()
    total: dict[int, float] = {most: -1, threshold: job.level}
    for share in shares.values():
        excess = program.variable()
        program.at_most({share: 1, threshold: -1, excess: -1})
        total[excess] = 1
    program.at_most(total)
    return most
