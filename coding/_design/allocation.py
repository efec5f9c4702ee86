"""Allocating the edges to lanes, by a linear program.

Take some lines of GF(q)^r_f as lanes, and write each source's column of the target in them. Each
lane is then a weighted sum of its own, on the share x of each edge that it is given. Sums share
edges freely, so it reaches rate ρ if each of its sources alone has a flow of ρ within x. A source
is hidden if its flow exceeds ρ by the most of x that one wiretap set covers.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._bounds.solver import has_solver
from snfc.coding._design.backward import UNUSED, Lanes
from snfc.coding._design.contraction import edges_from
from snfc.coding._design.job import Job
from snfc.coding._model.network import EdgeIndex

_BASES = 4  # sets of lanes that are tried, besides one lane for each line
_MOST_FLOWS = 12_000  # variables
_DIGITS = 5  # of a solution that are trusted
_THRIFT = 1e-5  # the price of a share, so that none is given without need

_Senders = list[tuple[int, int]]  # a source's index, and a lane that it sends in


class Program:
    """A linear program on HiGHS, whose work counts as the job's effort.

    Variables are non-negative, and the cost is minimised. Add the rows before the first `solve`.
    """

    def __init__(self, job: Job) -> None:
        import highspy

        self._job, self._optimal = job, highspy.HighsModelStatus.kOptimal
        self._solver = highspy.Highs()
        self._solver.silent()
        self._costs: list[float] = []
        self._rows: list[dict[int, float]] = []
        self._limits: list[float] = []

    def variable(self, cost: float = 0) -> int:
        self._costs.append(cost)
        return len(self._costs) - 1

    def at_most(self, terms: dict[int, float], limit: float = 0) -> None:
        self._rows.append(terms)
        self._limits.append(limit)

    def confine(self, variables: Array, lower: Array, upper: Array) -> None:
        self._solver.changeColsBounds(len(variables), variables, lower, upper)

    def solve(self) -> Array | None:
        """The best values; None if there are none, or if effort or time does not suffice."""
        job, solver, height = self._job, self._solver, len(self._rows)
        if not solver.getNumCol():
            self._load()
        step = 5 + height / 50  # the effort of one simplex iteration
        solver.setOptionValue("simplex_iteration_limit", int(min(job.effort / 4 / step, 1e9)))
        solver.setOptionValue("time_limit", solver.getRunTime() + job.seconds_left)
        solver.run()
        job.spent += 300 + height + step * max(0, solver.getInfo().simplex_iteration_count)
        if solver.getModelStatus() != self._optimal:
            return None
        return np.array(solver.getSolution().col_value)

    def prices(self) -> Array:
        """After a solve, by how much the cost would fall for each unit more of a row's limit."""
        return -np.array(self._solver.getSolution().row_dual)

    def _load(self) -> None:
        solver, width, height = self._solver, len(self._costs), len(self._rows)
        solver.addVars(width, np.zeros(width), np.full(width, np.inf))
        solver.changeColsCost(width, np.arange(width), np.array(self._costs, float))
        starts = np.cumsum([0, *map(len, self._rows)])
        columns = np.array([column for row in self._rows for column in row])
        weights = np.array([weight for row in self._rows for weight in row.values()], float)
        lower, upper = np.full(height, -np.inf), np.array(self._limits, float)
        solver.addRows(height, lower, upper, len(columns), starts[:-1], columns, weights)
        self._job.spent += 2000 + 15 * height


class Allocation:
    """The best shares for some senders, of which those that are `hidden` sources are masked."""

    def __init__(self, job: Job, senders: _Senders, hidden: frozenset[int]) -> None:
        self.hidden = hidden
        self._job, self._program = job, Program(job)
        self._lanes = sorted({lane for _, lane in senders})
        self._rate = self._program.variable(cost=-1)
        count = job.edge_count * len(self._lanes)
        self._shares = np.array([self._program.variable(cost=_THRIFT) for _ in range(count)])
        by_edge = self._shares.reshape(job.edge_count, -1)
        for shares in by_edge.tolist():
            self._program.at_most(dict.fromkeys(shares, 1), 1)
        for source, lane in senders:
            self._add_flow(source, by_edge[:, self._lanes.index(lane)], source in hidden)
        best = self._program.solve()
        self._best = np.zeros(count + 1) if best is None else best
        self.rate = float(self._best[self._rate])

    def choice(self, symbols: int, rate: Fraction | None = None) -> Array:
        """A lane for each edge and symbol; those that are owed the most are served first.

        With `rate`, the shares are first rounded with care, so that they still reach it.
        """
        owed = self._whole_symbols(symbols, rate).reshape(-1, len(self._lanes))
        choice = np.full((len(owed), symbols), UNUSED)
        for symbol in range(symbols):
            edges = np.flatnonzero(owed.max(axis=1) > 0)
            served = owed[edges].argmax(axis=1)
            choice[edges, symbol] = np.array(self._lanes)[served]
            owed[edges, served] -= 1
        return choice

    def _whole_symbols(self, symbols: int, rate: Fraction | None) -> Array:
        """The shares in symbols, rounded one by one while the others can make up for it."""
        program = self._program
        lower, upper = np.zeros(len(self._shares)), np.ones(len(self._shares))
        owed: Array = (self._best[self._shares] * symbols).round(_DIGITS)
        if rate is None:
            return owed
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
            if node != self._job.sink:
                program.at_most(terms)


def allocations(job: Job, lanes: Lanes) -> list[list[Allocation]]:
    """For each set of lanes, the allocation that hides the secret, then those that hide less."""
    if not has_solver():
        return []
    found = []
    for _, senders in zip(job.steps(_BASES + 1, 0.25), _senders(job, lanes), strict=False):
        if len(senders) * job.edge_count <= _MOST_FLOWS:
            hiding = [job.maskers(job.rng), job.alone] if job.level else []
            choices = dict.fromkeys(map(frozenset, [*hiding, set()]))
            found.append([Allocation(job, senders, hidden) for hidden in choices])
    return found


def _senders(job: Job, lanes: Lanes) -> Iterator[_Senders]:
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


def _exposure(job: Job, program: Program, shares: dict[EdgeIndex, int]) -> int:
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
