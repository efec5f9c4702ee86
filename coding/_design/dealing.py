"""Dealing the edges out among lanes, by a linear program.

Take some lines of GF(q)^r_f as lanes, and write each source's column of the target in them. Each
lane is then a weighted sum of its own, on the share x of each edge that it is dealt. Sums share
edges freely, so it reaches rate ρ if each of its sources alone has a flow of ρ within x. A source
is hidden if its flow exceeds ρ by the most of x that one wiretap set covers.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._design.backward import UNUSED, Lanes
from snfc.coding._design.core import edges_from
from snfc.coding._design.job import Job

_BASES = 4  # sets of lanes that are tried, besides one lane for each line
_MOST_FLOWS = 12_000  # variables
_THRIFT = 1e-5  # the price of a share, so that none is dealt without need

_Demands = list[tuple[int, int]]  # a source's index, and a lane that it sends in


@dataclass(frozen=True)
class Deal:
    """`shares[e, j]` of edge e go to `lanes[j]`, which is enough for `rate`."""

    rate: float
    lanes: list[int]
    shares: Array

    def choice(self, edge_symbols: int) -> Array:
        """A lane for each edge and symbol; those that are owed the most are served first."""
        owed = self.shares * edge_symbols
        choice = np.full((len(owed), edge_symbols), UNUSED)
        for symbol in range(edge_symbols):
            edges = np.flatnonzero(owed.max(axis=1) > 1e-6)
            served = owed[edges].round(6).argmax(axis=1)
            choice[edges, symbol] = np.array(self.lanes)[served]
            owed[edges, served] -= 1
        return choice


def deals(job: Job, lanes: Lanes) -> list[Deal]:
    """For each set of lanes, the best deal that hides the secret and the best that need not."""
    pivots = set((job.secret != 0).argmax(axis=1).tolist())
    found = []
    for demands, _ in zip(_demands(job, lanes), job.steps(_BASES + 1, 0.25), strict=False):
        if len(demands) * job.edge_count <= _MOST_FLOWS:
            found += [_deal(job, demands, hidden) for hidden in [pivots, set()][: job.level + 1]]
    return [deal for deal in found if deal.rate > 1e-6]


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


def _deal(job: Job, demands: _Demands, hidden: set[int]) -> Deal:
    network, edges, program = job.network, range(job.edge_count), _Program()
    lanes = sorted({lane for _, lane in demands})
    rate = program.variable(cost=-1)
    share = {(e, lane): program.variable(cost=_THRIFT) for e in edges for lane in lanes}
    for edge in edges:
        program.at_most({share[edge, lane]: 1 for lane in lanes}, 1)
    for source, lane in demands:
        start = network.sources[source]
        reached = {edge: share[edge, lane] for edge in edges_from(network, [start])}
        surplus: dict[str, dict[int, float]] = defaultdict(dict)  # what enters less what leaves
        for edge, dealt in reached.items():
            flow = program.variable()
            program.at_most({flow: 1, dealt: -1})
            surplus[network.edges[edge].head][flow] = 1
            surplus[network.edges[edge].tail][flow] = -1
        surplus[start][rate] = 1
        if source in hidden:
            surplus[start][_exposure(job, program, reached)] = 1
        for node, terms in surplus.items():
            if node != network.sink:
                program.at_most(terms)
    values = program.solve(job)
    shares = values[list(share.values())].reshape(-1, len(lanes))
    return Deal(float(values[rate]), lanes, shares)


def _exposure(job: Job, program: "_Program", shares: dict[int, int]) -> int:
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


class _Program:
    """A linear program in non-negative variables, to be minimised."""

    def __init__(self) -> None:
        self._costs: list[float] = []
        self._rows: list[dict[int, float]] = []
        self._limits: list[float] = []

    def variable(self, cost: float = 0) -> int:
        self._costs.append(cost)
        return len(self._costs) - 1

    def at_most(self, terms: dict[int, float], limit: float = 0) -> None:
        self._rows.append(terms)
        self._limits.append(limit)

    def solve(self, job: Job) -> Array:
        """The best values, or zeros if the job's effort or time does not suffice."""
        import highspy

        width, height = len(self._costs), len(self._rows)
        step = 5 + height / 50  # the effort of one simplex iteration
        solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("threads", 1)
        solver.setOptionValue("time_limit", job.seconds_left)
        solver.setOptionValue("simplex_iteration_limit", int(min(job.effort / 4 / step, 1e9)))
        solver.addVars(width, np.zeros(width), np.full(width, np.inf))
        solver.changeColsCost(width, np.arange(width), np.array(self._costs, float))
        starts = np.cumsum([0, *map(len, self._rows)])
        columns = np.array([column for row in self._rows for column in row])
        weights = np.array([weight for row in self._rows for weight in row.values()], float)
        lower, upper = np.full(height, -np.inf), np.array(self._limits, float)
        solver.addRows(height, lower, upper, len(columns), starts[:-1], columns, weights)
        solver.run()
        job.spent += 2000 + 10 * height + step * solver.getInfo().simplex_iteration_count
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return np.zeros(width)
        return np.array(solver.getSolution().col_value)
