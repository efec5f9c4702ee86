"""Building a code from the sink backward.

Each edge symbol has a *back vector* in GF(q)^(r_f·l): what it finally adds to the decoded target.
A node's coefficients fix the back vectors of its incoming symbols from those of its outgoing ones.
Source i sends a uniformly random solution of x·T_i = m_i·(f_i ⊗ I), where T_i stacks its back
vectors, so the sink decodes whenever every source has a solution.

Random back vectors serve the sum well, but make a source spend r_f·l symbols where l would do. So
a plan gives each symbol a *lane*, a subspace P of GF(q)^r_f, and the symbol's back vector is drawn
from P ⊗ GF(q)^l. In the zero lane a symbol can only carry what cancels before the sink decodes.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.draft import Draft, random_solution, repeated
from snfc.coding._design.job import Job
from snfc.coding._design.recipe import Coins

UNUSED = -1
"""In place of a lane: the symbol is always zero."""


class Lanes:
    """The subspaces that plans choose from, known by number.

    `of_source[i]` is the line of source i's column of the target, and `natural[e]` the span of the
    columns of the sources that reach edge e.
    """

    def __init__(self, job: Job) -> None:
        self._field, network = job.problem.gf, job.network
        self.bases: list[Array] = []
        self.normals: list[Array] = []
        self._numbers: dict[bytes, int] = {}
        self.zero = self.number(job.target.T[:0])
        self.whole = self.number(self._field.eye(len(job.target)))
        self.of_source = [self.number(column[None]) for column in job.target.T]
        self.natural = np.zeros(job.edge_count, np.int64)
        for node in network.nodes:
            lanes = {int(self.natural[edge]) for edge in network.incoming[node]}
            if node in network.source_index:
                lanes.add(self.of_source[network.source_index[node]])
            if leaving := network.outgoing[node]:
                self.natural[leaving] = lanes.pop() if len(lanes) == 1 else self.joined(lanes)

    def number(self, vectors: Array) -> int:
        """The lane that `vectors` span."""
        basis = linalg.basis(self._field, vectors)
        number = self._numbers.setdefault(basis.tobytes(), len(self.bases))
        if number == len(self.bases):
            self.bases.append(basis)
            self.normals.append(linalg.left_kernel(self._field, basis.T).T)
        return number

    def joined(self, lanes: set[int]) -> int:
        return self.number(np.vstack([self.bases[lane] for lane in lanes]))


@dataclass(frozen=True)
class Plan:
    """A recipe. `choice` holds a lane for each edge and symbol.

    In a `mixing` plan a relay combines all that it may, so that one lane's symbols mask another's;
    otherwise lanes stay apart, so that a tap sees less of each.
    """

    job: Job
    lanes: Lanes
    message_symbols: int
    choice: Array
    mixing: bool

    def __call__(self, coins: Coins) -> Draft | int:
        field, network = coins.field, self.job.network
        weights, back = self.wired(coins)
        symbols, own, undecoded = self.choice.shape[1], {}, 0
        for source, column in zip(network.sources, self.job.target.T, strict=True):
            outgoing = network.outgoing[source]
            used = np.flatnonzero(self.choice[outgoing] != UNUSED)
            effects = back[outgoing].reshape(-1, back.shape[2])[used]
            wanted = repeated(column[None].astype(field.dtype), self.message_symbols)
            encoder, missed = random_solution(field, wanted, effects)
            own[source] = _spread(field, encoder, used, len(outgoing) * symbols)
            undecoded += missed
            self.job.charge(field, 6, 20 * len(effects) * sum(effects.shape))
        relayed = {node: rows.T for node, rows in weights.items() if node != self.job.sink}
        problem = self.job.problem
        return undecoded or Draft(problem, field, self.message_symbols, symbols, own, relayed)

    def wired(self, coins: Coins) -> tuple[dict[str, Array], Array]:
        """Each node's weights, with a row for each symbol that enters; and all back vectors."""
        field, network = coins.field, self.job.network
        symbols, width = self.choice.shape[1], len(self.job.target) * self.message_symbols
        back, found = field.zeros(*self.choice.shape, width), {}
        self.job.charge(field, 10)
        for node in reversed(network.nodes):
            outgoing, incoming = network.outgoing[node], network.incoming[node]
            if node == self.job.sink:
                offered, used = field.eye(width), np.arange(width)
            else:
                offered = back[outgoing].reshape(-1, width)
                used = np.flatnonzero(self.choice[outgoing] != UNUSED)
            if incoming and used.size:
                weights = self._weights(coins, node, offered[used])
                back[incoming] = field.matmul(weights, offered[used]).reshape(-1, symbols, width)
                found[node] = _spread(field, weights.T, used, len(offered)).T
        return found, back

    def _weights(self, coins: Coins, node: str, effects: Array) -> Array:
        """For each incoming symbol, a random combination of `effects` that lies in its lane."""
        field, network = coins.field, self.job.network
        lanes = self.choice[network.incoming[node]].ravel()
        noise = coins.matrix(node, len(lanes), len(effects))
        weights = np.zeros_like(noise)
        distinct = sorted(set(lanes.tolist()) - {UNUSED})
        self.job.charge(field, 2, 20 * noise.size)
        for lane in distinct:
            rows = lanes == lane
            if not self.lanes.normals[lane].size:
                weights[rows] = noise[rows]
                continue
            normals = repeated(self.lanes.normals[lane].astype(field.dtype), self.message_symbols)
            astray = field.matmul(effects, normals)
            self.job.charge(field, 7, 20 * (astray.size + len(effects) ** 2))
            if self.mixing or node == self.job.sink:
                allowed = linalg.left_kernel(field, astray)
                weights[rows] = field.matmul(noise[rows, : len(allowed)], allowed)
            else:
                weights[rows] = noise[rows] * ~astray.any(axis=1)
        if self.mixing and len(distinct) > 1:
            self._mix_parallel(coins, node, lanes, weights)
        return weights

    def _mix_parallel(self, coins: Coins, node: str, lanes: Array, weights: Array) -> None:
        """Mix the symbols that come from one tail, which leaves their joint reach as it is."""
        network, symbols = self.job.network, self.choice.shape[1]
        by_tail = defaultdict(list)
        for row in np.flatnonzero(lanes != UNUSED):
            by_tail[network.edges[network.incoming[node][row // symbols]].tail].append(row)
        for tail, rows in by_tail.items():
            if len(set(lanes[rows])) > 1:
                mixer = coins.matrix((tail, node), len(rows), len(rows))
                weights[rows] = coins.field.matmul(mixer, weights[rows])


def _spread(field: Field, rows: Array, used: Array, count: int) -> Array:
    """`rows` at the positions `used` among `count` rows of zeros."""
    matrix = field.zeros(count, rows.shape[1])
    matrix[used] = rows
    return matrix
