"""Time-sharing among short codes, the *parts*, each of which leaves some edges idle.

Parts have messages and keys of their own, so together they are as secure as each alone. A linear
program says how often to use each, and which edges hold the rate back. The next part is then sought
on the network without some of those.
"""

from collections import defaultdict
from collections.abc import Generator, Iterator
from fractions import Fraction

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.allocation import Program
from snfc.coding._design.contraction import Contraction
from snfc.coding._design.draft import Draft
from snfc.coding._design.job import Job
from snfc.coding._design.mending import Walk
from snfc.coding._errors import InputError

_MOST_SLOTS = 24
_STEPS = 10  # for each source, after which a part is taken not to exist
_NOISE = 1e-6


class Sharing:
    """A part carries one message symbol, in a *slot* of `symbols` symbols on each edge it uses.

    Parallel edges that no wiretap set tells apart form a group, in which a part may use any.
    `rate` is what the parts so far could reach.
    """

    def __init__(self, job: Job, rng: np.random.Generator, field: Field, symbols: int) -> None:
        self._job, self._rng, self._field, self._symbols = job, rng, field, symbols
        listed, groups = job.problem.wiretap_sets or (), defaultdict(list)
        for edge, (_, tail, head) in enumerate(job.network.edges):
            groups[tail, head, *(edge in tapped for tapped in listed)].append(edge)
        self._groups: list[list[int]] = list(groups.values())
        self._sizes = np.array(list(map(len, self._groups)))
        self._parts: dict[tuple[int, ...], Draft] = {}  # by how many edges of each group they use
        self._shares, self.rate = np.zeros(0), 0.0

    def steps(self) -> Iterator[None]:
        """Seek parts for ever."""
        while not (part := (yield from self._part(self._sizes))):
            yield None
        self._parts[self._usage(part)] = part
        while True:
            allowed, scarce = self._sizes.copy(), self._solve()
            # A part in use is to be replaced by one that needs less of the groups that are full.
            in_use = np.flatnonzero(self._shares > _NOISE)
            usage = list(self._parts)[self._rng.choice(in_use) if in_use.size else 0]
            for group in scarce:
                if not usage[group]:
                    continue
                allowed[group] = usage[group] - 1
                if not (found := (yield from self._part(allowed))):
                    break
                usage = self._usage(found)
                self._parts.setdefault(usage, found)
            yield None

    def code(self, above: Fraction, goal: Fraction) -> Draft | None:
        """The parts side by side, at the highest rate that whole slots give, if that is `above`."""
        if self.rate < above + _NOISE:
            return None
        options = {}
        for slots in range(_MOST_SLOTS, 0, -1):
            copies = np.floor(self._shares * slots + _NOISE).astype(int)
            size = int(copies.sum()), slots * self._symbols
            fits = self._job.allows(*size) and self._job.can_scan(self._field, size[1])
            if fits and above < Fraction(*size) <= goal:
                options[Fraction(*size)] = copies, slots
        if not options:
            return None
        copies, slots = options[max(options)]
        pairs = zip(self._parts.values(), copies, strict=False)
        return self._side_by_side([part for part, count in pairs for _ in range(count)], slots)

    def _part(self, allowed: Array) -> Generator[None, None, Draft | None]:
        """A part that uses at most so many edges of each group."""
        job = self._job
        idle = {e for edges, most in zip(self._groups, allowed, strict=True) for e in edges[most:]}
        job.charge(job.problem.gf, job.edge_count)
        try:
            core = Contraction(job.problem, idle)
        except InputError:  # a source is cut off
            return None
        if len(core.problem.network.incoming[job.sink]) * self._symbols < len(job.target):
            return None
        inner = Job(core.problem, job.seed, job.time_limit)
        walk = Walk(inner, self._rng, self._field, (1, self._symbols), lambda: None)
        for _, draft in zip(range(_STEPS * len(job.network.sources)), walk.steps(), strict=False):
            job.spent, inner.spent = job.spent + inner.spent, 0
            if draft:
                return core.expanded(draft)
            yield None
        return None

    def _usage(self, part: Draft) -> tuple[int, ...]:
        used = np.asarray(part.global_vectors.any(axis=(1, 2)))
        return tuple(int(used[edges].sum()) for edges in self._groups)

    def _solve(self) -> list[int]:
        """Find the parts' shares of the time, and give the groups that are full, dearest first."""
        program, usage = Program(self._job), np.array(list(self._parts))
        for _ in usage:
            program.variable(cost=-1)
        for needs, size in zip(usage.T.tolist(), self._sizes.tolist(), strict=True):
            program.at_most(dict(enumerate(needs)), size)
        if (shares := program.solve()) is None:
            return []
        self._shares, self.rate = shares, float(shares.sum()) / self._symbols
        full = np.flatnonzero(shares @ usage > self._sizes - _NOISE)
        lots = self._rng.random(len(full)) * (0.2 + (program.prices()[full] > _NOISE))
        return [int(group) for group in full[np.argsort(-lots)]]

    def _side_by_side(self, parts: list[Draft], slots: int) -> Draft:
        """Each part's edges go to different edges of their group, as a tap must see no more."""
        network, field, short = self._job.network, self._field, self._symbols
        symbols, taken = slots * short, [0] * len(self._groups)
        own = {
            s: field.zeros(len(network.outgoing[s]) * symbols, len(parts)) for s in network.sources
        }
        relayed = {
            node: field.zeros(len(edges) * symbols, len(network.incoming[node]) * symbols)
            for node, edges in network.outgoing.items()
        }
        for number, part in enumerate(parts):
            places = {}
            for group, edges in enumerate(self._groups):
                for edge in (edge for edge in edges if part.global_vectors[edge].any()):
                    slot, position = divmod(taken[group], len(edges))
                    places[edge], taken[group] = (edges[position], slot * short), taken[group] + 1

            def moved(edges: list[int], places: dict[int, tuple[int, int]] = places) -> Array:
                """The positions of the used symbols among those of `edges`, before and after."""
                starts = [
                    (i * short, edges.index(places[edge][0]) * symbols + places[edge][1])
                    for i, edge in enumerate(edges)
                    if edge in places
                ]
                pairs = np.array(starts, np.int64).reshape(-1, 2).T
                return (pairs[:, :, None] + np.arange(short)).reshape(2, -1)

            for node in network.nodes:
                rows, new_rows = moved(list(network.outgoing[node]))
                columns, new_columns = moved(list(network.incoming[node]))
                matrix, start = part.node_matrix(node)[rows], sum(part.own_symbols(node))
                relayed[node][np.ix_(new_rows, new_columns)] = matrix[:, start + columns]
                if start:
                    keys = field.zeros(len(own[node]), start - 1)
                    own[node][new_rows, number], keys[new_rows] = matrix[:, 0], matrix[:, 1:start]
                    own[node] = np.hstack([own[node], keys])
        return Draft(self._job.problem, field, len(parts), symbols, own, relayed)
