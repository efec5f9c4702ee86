"""Leakage measured on samples, where the secret is too large to be sampled whole.

A rank needs more generations than the secret has symbols, and time of their cube. But tapped edges
depend only on the sources upstream of them, whatever the nodes do. A function of those sources that
lies in the secret is a combination of the rows of its canonical basis whose pivots are upstream. So
with independent messages, those rows show all that the whole secret would.

Where even they are too many, the measurement is *partial*: it takes them a group at a time, each
with what the code would reveal on those edges if its keys failed. Every rank is against a part of
the secret, so none shows a leak that is not there.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._algebra.sparse import Sparse
from snfc.coding._checks.leakage import LISTED, WORK, Exposure, without_keys
from snfc.coding._checks.samples import measure
from snfc.coding._checks.scan import all_sets
from snfc.coding._model.flow import union
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet

WHOLE = 512  # symbols of a secret that is always sampled whole
WIDEST = 1024  # the most symbols of the secret in one rank
GROUP = 128  # and those in each rank of a partial measurement
_FEWEST_ROWS = 8  # so many rows of the secret are taken whole, however long a message is


def is_large(code: LinearCode, every_set: bool) -> bool:
    """Whether the secret is sampled in part. Only the whole serves for all sets of r > 1 edges."""
    most = WIDEST if every_set and code.problem.wiretaps.size > 1 else WHOLE
    return len(code.problem.secret_echelon[1]) > _rows_in(code, most)


def _rows_in(code: LinearCode, symbols: int) -> int:
    return max(_FEWEST_ROWS, symbols // code.message_symbols)


class Focus:
    """The part of the secret that is sampled for some `sets` of edges, and perhaps `every_set`.

    One rank takes `symbols` of the secret at most, and one set takes `ranks` at most.
    """

    def __init__(self, code: LinearCode, sets: Sequence[EdgeSet], every_set: bool = False) -> None:
        self.code, wiretaps = code, code.problem.wiretaps
        self._secret, pivots = code.problem.secret_echelon
        self._pivots, self._leading = np.array(pivots), union(1 << pivot for pivot in pivots)
        self.units: Sequence[EdgeSet] = []  # a scan keeps the edges of each together
        if every_set:
            self.units = wiretaps.listed or [(edge,) for edge in wiretaps.among]
        self.group = max(1, GROUP // code.message_symbols)
        self._room, self._heard, partial = self.group * every_set, 0, 0
        for edges in *sets, *self.units:
            self._heard |= (sources := self.sources(edges))
            if sources.bit_count() <= _rows_in(code, WIDEST):
                self._room = max(self._room, sources.bit_count())
            else:
                partial = max(partial, len(edges) * code.edge_symbols)
        self._room = max(self._room, self._group_beside(partial) * bool(partial))
        self.symbols = self._room * code.message_symbols + partial
        self.ranks = -(-len(pivots) // self.group) if partial else 1
        self._sampled = self._rows(self._heard)

    def sources(self, edges: Iterable[EdgeIndex]) -> int:
        """The upstream sources at which a row of the secret has its pivot, as bits."""
        code = self.code
        return union(code.network.upstream.get(code.sender(e), 0) for e in edges) & self._leading

    def is_partial(self, edges: EdgeSet) -> bool:
        return self.sources(edges).bit_count() > self._room

    def sample(self, messages: Sequence[Array], count: int) -> Array:
        """The symbols that are needed of the secret, in the first generations of a block."""
        field, positions = self.code.field, self.code.message_symbols
        length = min(count, len(messages[0]))
        used, rows = self._sampled, None
        if not linalg.is_identity(self._secret):
            used, rows = Sparse.of(field, self._secret[self._sampled]).compact()
        block = np.array([messages[i][:length] for i in self._symbols(used).tolist()], field.dtype)
        if rows is not None:
            block = field.matmul(rows.dense(), block.reshape(len(used), positions * length))
        return block.reshape(-1, length)

    def part(self, truth: Array, sources: int) -> Array:
        """Of what `sample` gave, the symbols of the rows with their pivots at `sources`."""
        places = np.searchsorted(self._sampled, self._rows(sources))
        part: Array = truth[self._symbols(places)]
        return part

    def parts(self, truth: Array, edges: EdgeSet) -> Iterator[Array]:
        """The same for each rank that is taken of some edges."""
        code, sources = self.code, self.sources(edges)
        upstream = self.part(truth, sources)
        if not self.is_partial(edges):
            yield upstream
            return
        exposure = without_keys(code, Exposure.of_code(code, edges=edges))
        inside = exposure.revealed(exposure.all_edges)[0]
        unkeyed = code.field.matmul(inside[:, self._symbols(self._rows(sources))], upstream)
        step = self._group_beside(len(edges) * code.edge_symbols) * code.message_symbols
        for first in range(0, len(upstream), step):
            yield np.vstack([unkeyed, upstream[first : first + step]])

    def _group_beside(self, tapped: int) -> int:
        """Every rank takes all `tapped` symbols, so a smaller group would only make more ranks."""
        return max(self.group, tapped // self.code.message_symbols)

    def _rows(self, sources: int) -> Array:
        octets = sources.to_bytes(-(-self._secret.shape[1] // 8), "little")
        bits = np.unpackbits(np.frombuffer(octets, np.uint8), bitorder="little")
        return np.flatnonzero(bits[self._pivots])

    def _symbols(self, rows: Array) -> Array:
        count = self.code.message_symbols
        symbols: Array = np.add.outer(rows * count, np.arange(count)).ravel()
        return symbols


@dataclass
class _Region:
    """Edges that are measured against the same rows of the secret: those of `sources`."""

    sources: int
    units: list[EdgeSet] = field(default_factory=list)


class FocusedSamples:
    """Samples of some `edges`, of which one may come several times, and a Focus's `sample`."""

    def __init__(
        self, focus: Focus, edges: Sequence[EdgeIndex], tapped: Array, truth: Array
    ) -> None:
        self._focus, self._tapped, self._truth = focus, tapped, truth
        self._field = focus.code.field
        self._places: dict[EdgeIndex, list[int]] = {}
        for place, edge in enumerate(edges):
            self._places.setdefault(edge, []).append(place)

    def leak(self, edges: EdgeSet) -> int:
        tapped = self._tapped[[place for edge in edges for place in self._places.get(edge, ())]]
        found = (measure(self._field, tapped, p) for p in self._focus.parts(self._truth, edges))
        return max(exposure.leak(exposure.all_edges) for exposure in found)

    def scan(self) -> tuple[int, list[EdgeSet]]:
        """How many wiretap sets were measured in full, and some that leak, in full or in part.

        Of any r edges, the sets are those within a region.
        """
        focus, wiretaps = self._focus, self._focus.code.problem.wiretaps
        checked, budget, leaking = 0, WORK, list[EdgeSet]()
        for region in self._regions():
            if (budget := budget - self._work(region.sources)) < 0:
                return checked, leaking
            edges = np.unique(np.array([*itertools.chain(*region.units)], np.int64))
            tapped = self._tapped[[self._places[edge][0] for edge in edges.tolist()]]
            exposure = measure(self._field, tapped, focus.part(self._truth, region.sources))
            batches = all_sets(np.arange(len(edges)), min(wiretaps.size, len(edges)))
            if wiretaps.listed is not None:
                by_size = itertools.groupby(sorted(region.units, key=len), len)
                batches = (np.searchsorted(edges, list(same)) for _, same in by_size)
            for sets in batches:
                leaks, spent = exposure.leaks_within(sets, budget)
                budget -= spent
                checked += len(leaks) * (wiretaps.listed is not None or len(edges) >= wiretaps.size)
                for index in np.flatnonzero(leaks)[: LISTED - len(leaking)]:
                    found = tuple(sets[index].tolist())
                    if wiretaps.listed is None:
                        found = exposure.shrink(found, int(leaks[index]))
                    leaking += {tuple(edges[list(found)].tolist())}.difference(leaking)
                if len(leaks) < len(sets):
                    return checked, leaking
        for unit in filter(focus.is_partial, focus.units):
            if (budget := budget - self._work(focus.sources(unit))) < 0:
                break
            leaking += [unit] * bool(self.leak(unit))
        return checked, leaking[:LISTED]

    def _work(self, sources: int) -> int:
        rows = sources.bit_count() * self._focus.code.message_symbols
        return rows * (60_000 + 200 * int(self._truth.shape[1]) * self._field.effort)

    def _regions(self) -> list[_Region]:
        """Those with many sources upstream come first, and take in the edges that feed them."""
        focus = self._focus
        alike: dict[int, list[EdgeSet]] = {}
        for unit in itertools.filterfalse(focus.is_partial, focus.units):
            alike.setdefault(focus.sources(unit), []).append(unit)
        regions = [_Region(0)]
        for sources in sorted(alike, key=int.bit_count, reverse=True):
            region = next((r for r in regions if sources & r.sources == sources), regions[-1])
            if (region.sources | sources).bit_count() > max(
                focus.group, region.sources.bit_count()
            ):
                regions.append(region := _Region(0))
            region.sources |= sources
            region.units += alike[sources]
        return [region for region in regions if region.units]
