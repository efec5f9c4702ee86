"""Whether the keys that sources drew are uniform, fresh and independent of what they knew.

The quick tests, which count keys and look for repeats, are here. The slower tests of
`key_patterns` see the start of a run in full, and a share of the rest.

Sound keys raise an alarm with probability at most `risk`, which is spent like this:

- A half goes to the sources in equal shares, and a quarter to the comparisons between them. The
  k-th look in a share gets 1 / (k (k + 1)) of it, so that there may be any number, and divides that
  among the events that it looks for. Until the first finding, no key has a say in which looks are
  taken. An event's probability is bounded by Chernoff or Azuma for a count, by q^-margin for a
  rank, and by counting sequences for a linear complexity.
- A quarter goes to runs of keys that are seen twice. They are compared exactly, and are so long
  that the union over all pairs of places holds for 2^64 keys, which no run reaches.

Keys may have any relation to other sources' messages and incoming symbols, since keys travel in
those. A source's own `known` must not depend on its keys, as holds in a network without cycles.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._checks.key_patterns import (
    TWISTER_KEYS,
    Finding,
    Looks,
    Rank,
    Sample,
    WideRelations,
    bit_chance,
    count,
    evidence,
    exceeds,
    in_row,
    pack,
    short_recurrence,
)
from snfc.coding._checks.statistics import rank_margin
from snfc.coding._errors import listing

_STRETCHES = ("random", "real", "fixed-0", "fixed-1")
_BUFFERS = 64 << 20  # bytes of blocks that wait to be examined, over all sources
_SAMPLE = 1 << 14  # generations in a sample
_THOROUGH = 1 << 19  # keys of a source that get the slower tests before those thin out
_SHARE = 512  # after that they see one key in this many
_EVERY_VALUE = 1 << 22  # keys of a source whose values are all counted
_STRIDE = 8  # after that, one slice in this many
_EVERY_MARK = 1 << 19  # keys after each start among which all marks are looked up
_SLICE = 1 << 20  # bytes of keys that are counted at a time, to stay in cache
_SIXTEEN = np.ones(16, np.float32)
_SPANS = (1 << 16, 1 << 22, math.inf)  # trials after which each running count starts again
_PIECE = 64  # generations in the shortest stretch that is judged by itself
_POSITIONS = 512  # the first and last positions of a block that are compared with the one before
_COPIED = 4  # known rows with which every key is compared
_GROUP = 128  # key rows of different sources that are reduced together
_ACROSS = 2048  # generations in one comparison between sources


class KeyAlarm(NamedTuple):
    node: str
    cause: str
    text: str


def _spans(length: int, most: int) -> list[slice]:
    """Nearly equal parts, of at most this length."""
    parts = -(-length // most)
    return [slice(length * part // parts, length * (part + 1) // parts) for part in range(parts)]


class _Tally:
    """Running binomial counts over several spans, so that a long history hides nothing."""

    def __init__(self, chance: Array) -> None:
        self.chance = chance
        self.hits = np.zeros((len(_SPANS), *chance.shape))
        self.trials = np.zeros(len(_SPANS))

    def add(self, hits: Array, trials: int, looks: Looks) -> tuple[Array, int, int, int] | None:
        """If a count is out of bounds: all counts of its span, their trials, its row and cell."""
        over = self.trials >= _SPANS
        self.hits[over], self.trials[over] = 0, 0
        self.hits += hits
        self.trials += trials
        if found := looks.outlier(self.hits, self.trials[:, None, None], self.chance):
            span, row, cell = found
            return self.hits[span], int(self.trials[span]), row, cell
        return None


class _Cells:
    """The sets of values that are counted: the lowest and highest 8 bits, ranges, and each bit."""

    def __init__(self, order: int) -> None:
        self._order, bits = order, (order - 1).bit_length()
        top = max(0, bits - 8)
        self._shifts = [*range(0, top, 8), top]
        self._width = min(order, 256)
        self._set = ((np.arange(self._width)[:, None] >> np.arange(8)) & 1).astype(float)
        sizes = [[self._size(shift, v) for v in range(self._width)] for shift in self._shifts]
        chance = self._derive(np.array([sizes], float))[0] / order
        names = [f"keys whose low byte is {v}" if top else str(v) for v in range(self._width)]
        names += [f"keys from {v << top} to {(v + 1 << top) - 1}" for v in range(256 * bool(top))]
        names += [f"keys below {v << top}" for v in range(1, self._width + 1)]
        names += [f"keys with bit {s + bit} set" for s in self._shifts for bit in range(8)]
        self._used = np.flatnonzero((chance > 0) & (chance < 1 - 1e-9))
        self.chance, self.names = chance[self._used], [names[i] for i in self._used]

    def count(self, keys: Array) -> Array:
        counts = np.zeros((len(keys), len(self._shifts), self._width))
        for index, shift in enumerate(self._shifts):
            digits = (keys >> shift if shift else keys).astype(np.uint8, copy=False)
            for total, row in zip(counts[:, index], digits, strict=True):
                for span in _spans(len(row), 1 << 15):
                    total += np.bincount(row[span], None, self._width)
        return self._derive(counts).take(self._used, axis=1)

    def _size(self, shift: int, value: int) -> int:
        cycles, rest = divmod(self._order, 256 << shift)
        return (cycles << shift) + min(1 << shift, max(0, rest - (value << shift)))

    def _derive(self, counts: Array) -> Array:
        ends = [counts[:, 0], counts[:, -1]][: len(self._shifts)]
        bits = (counts @ self._set).reshape(len(counts), -1)
        return np.concatenate([*ends, counts[:, -1].cumsum(axis=1), bits], axis=1)


class _Place(NamedTuple):
    """Where a run of keys was seen."""

    track: "_Track"
    position: int
    start: int  # which start of the node's program
    fixed: bool


class _Runs:
    """Runs of keys that are remembered, by their low bytes, for all sources at once."""

    def __init__(self, order: int, risk: float) -> None:
        likeliest = -(-order // 256) / order
        # 48 keys at least, so that keys which are merely biased do not repeat a run.
        self.length = max(48, math.ceil((130 - math.log2(risk)) / -math.log2(likeliest)))
        self.places: dict[bytes, _Place] = {}
        self._zeros = max(0, round(7 / math.log2(order)) - 1)

    def marks(self, stream: Array, few: bool) -> Array:
        """Places chosen by the keys there, so that a repeat has the same marks.

        They are about one in 128, and the `few` are about an eighth of those.
        """
        size = len(stream) - self.length + 1
        marked = stream[:size] & 127 == 1
        zero = stream == 0 if self._zeros else marked
        for offset in range(1, self._zeros + 1):
            marked &= zero[offset : offset + size]
        marks = np.flatnonzero(marked)[: size // 16 + 16]
        if few:
            marks = marks[(stream[marks + 8] & stream[marks + 9] & ~stream[marks + 10]) & 1 == 1]
        return marks


class _Track:
    """One source's keys in one order. Its anchors thin out exponentially with their age."""

    def __init__(self, node: str, runs: _Runs) -> None:
        self.node, self._runs = node, runs
        self._anchors: list[tuple[int, bytes]] = []
        self._marks = self._position = 0
        self.cut()

    def skip(self, keys: int) -> None:
        self._position += keys

    def cut(self) -> None:
        self._tail, self._blocks = np.zeros(0, np.uint8), np.zeros(0, np.intp)
        self._thin_from = self._position + _EVERY_MARK

    def add(
        self, keys: Array, blocks: Array, start: int, fixed: bool
    ) -> list[tuple[_Place, _Place]]:
        """Pairs of an earlier and a new place with the same run. Blocks begin at `blocks`."""
        runs, origin = self._runs, self._position - len(self._tail)
        stream = np.concatenate([self._tail, keys], dtype=np.uint8, casting="unsafe")
        blocks = np.concatenate([self._blocks, blocks[:64] + len(self._tail)])
        size = max(0, len(stream) - runs.length + 1)
        self._tail, self._blocks = stream[size:].copy(), blocks[blocks >= size] - size
        self._position += len(keys)
        if not size:
            return []
        marks = runs.marks(stream, origin >= self._thin_from)
        marks = np.sort(np.concatenate([marks, blocks[blocks < size]]))
        marks = marks[np.diff(marks, prepend=-1) > 0]
        every = np.ndarray(size, f"V{runs.length}", stream, strides=(1,))
        seen: list[bytes] = every[marks].tolist()

        def place(index: int) -> _Place:
            return _Place(self, origin + int(marks[index]), start, fixed)

        pairs: list[tuple[_Place, _Place]] = []
        distinct = set(seen)
        if len(distinct) < len(seen) or not runs.places.keys().isdisjoint(distinct):
            first: dict[bytes, int] = {}
            for index, run in enumerate(seen):
                earlier = runs.places.get(run)
                if earlier is None and first.setdefault(run, index) < index:
                    earlier = place(first[run])
                # A source's two orders hold the same keys, and a stuck stretch is no repeat.
                if (
                    earlier
                    and (earlier.track is self or earlier.track.node != self.node)
                    and 4 * sum(map(int.__ne__, run, run[1:])) > len(run)
                ):
                    pairs.append((earlier, place(index)))
                    if len(pairs) == 16:
                        break

        numbers = self._marks + 1 + np.arange(len(seen))
        ends = numbers + 6 * (numbers & -numbers)  # how many marks there are when each is dropped
        ends[numbers <= 8] = 1 << 62
        self._marks += len(seen)
        for end, run in self._anchors:
            if end <= self._marks:
                del runs.places[run]
        self._anchors = [anchor for anchor in self._anchors if anchor[0] > self._marks]
        for index in np.flatnonzero(ends > self._marks).tolist():
            if seen[index] not in runs.places:
                runs.places[seen[index]] = place(index)
                self._anchors.append((int(ends[index]), seen[index]))
        return pairs


class _Counts:
    """The tests that count something in one source's keys, under one kind of messages.

    Events are counted in every key, and judged in short pieces too. Values take longer to count, so
    that late in a run only some are.
    """

    def __init__(self, order: int, cells: _Cells, rows: int, known: int, looks: Looks) -> None:
        self._order, self._cells, self._rows, self._looks = order, cells, rows, looks
        events = [("the key before", 1 / order), ("the key two before", 1 / order)]
        events += [("0", 1 / order), ("odd keys", bit_chance(order, 0))]
        events += [(f"keys below {order // 2}", order // 2 / order)]
        if order > 256:  # where `cells` has no count of single values
            events += [(str(order - 1), 1 / order), ("keys below 16", 16 / order)]
        self._names = [name for name, _ in events]
        chance = [share for _, share in events] + [1 / order] * min(known, _COPIED)
        self._chance = np.tile(chance, (rows, 1))
        self._values = _Tally(np.broadcast_to(cells.chance, (rows, len(cells.chance))))
        self._events = _Tally(self._chance)
        self._last = np.zeros((rows, 2), np.uint8)
        self._turn = 0

    def constant(self) -> str | None:
        """The words for it, if a key row has hardly changed so far."""
        trials, same = self._events.trials[-1], self._events.hits[-1, :, 0]
        row, zeros = int(same.argmax()), self._events.hits[-1, :, 2]
        if trials < 4 or trials * math.log2(self._order) < 24:
            return None
        if zeros.max() >= 0.94 * trials:
            where = in_row(int(zeros.argmax()), self._rows)
            return f"has zero as its key{where} in {zeros.max() / trials:.0%} of generations"
        if trials - 1 - same[row] <= 0.03 * (1 - 1 / self._order) * trials:
            share = min(1, (same[row] + 1) / trials)
            return f"keeps the same key{in_row(row, self._rows)} in {share:.0%} of generations"
        return None

    def add(self, keys: Array, known: Array) -> Iterator[Finding]:
        size, late = keys.shape[1], self._events.trials[-1] * self._rows >= _EVERY_VALUE
        self._turn += 1
        due = not late or self._turn % _STRIDE == 0
        if due and (found := self._values.add(self._cells.count(keys), size, self._looks)):
            hits, trials, row, cell = found
            chance = self._cells.chance[cell]
            yield self._bias(self._cells.names[cell], row, hits[row, cell], trials, chance)
        pieces = self._pieces(keys, known)
        if found := self._events.add(pieces.sum(axis=2, dtype=np.uint32), size, self._looks):
            hits, trials, row, cell = found
            yield self._explain(hits[row], trials, row, cell, keys, known, np.arange(size))
        width, pieces = _PIECE, pieces[:, :, : size // _PIECE]
        while number := pieces.shape[2]:
            extremes = np.array([pieces.max(axis=2), pieces.min(axis=2)], float)
            if worst := self._looks.outlier(extremes, width, self._chance, among=number):
                side, row, cell = worst
                piece = int((pieces[row, cell] == extremes[side, row, cell]).argmax())
                span = piece * width + np.arange(width)
                yield self._explain(pieces[row, :, piece], width, row, cell, keys, known, span)
            whole = pieces[:, :, : number - number % 16].astype(np.float32).reshape(-1, 16)
            width, pieces = 16 * width, (whole @ _SIXTEEN).reshape(*self._chance.shape, -1)
            if width > 1 << 14:
                break

    def _pieces(self, keys: Array, known: Array) -> Array:
        """How often each event happens in each piece, shaped (rows, events, pieces)."""
        size, lagged = keys.shape[1], np.concatenate([self._last, keys], axis=1)
        self._last = lagged[:, -2:].copy()
        words = np.zeros((*self._chance.shape, -(-size // _PIECE) * 8), np.uint8)

        def events() -> Iterator[Array]:
            yield keys == lagged[:, 1:-1]
            yield keys == lagged[:, :-2]
            yield keys == 0
            yield keys.astype(np.uint8, copy=False) & 1
            yield keys < self._order // 2
            if self._order > 256:
                yield keys == self._order - 1
                yield keys < 16
            for row in known[:_COPIED]:
                yield keys == row

        for index, event in enumerate(events()):
            words[:, index, : -(-size // 8)] = np.packbits(event, axis=1)
        pieces: Array = np.bitwise_count(words.view(np.uint64))
        return pieces

    def _explain(
        self,
        counts: Array,
        trials: int,
        row: int,
        event: int,
        keys: Array,
        known: Array,
        span: Array,
    ) -> Finding:
        """The cause of an event's count. `span` has the generations of it that are at hand."""
        hits, chance = float(counts[event]), self._chance[row, event]
        if event < 2:
            control = float(counts[1 - event])
            text = f"uses keys again at lag {event + 1}{in_row(row, self._rows)}, "
            text += f"{evidence(hits, trials, chance)}: each key used twice?"
            if exceeds(hits, max(control, trials * chance)):
                return Finding(Rank.REUSE, "repeat", text)
            if hits > 2 * control:
                return Finding(Rank.HINT, "repeat", text)
        if (index := event - len(self._names)) < 0:
            return self._bias(self._names[event], row, hits, trials, chance)
        own, other = keys[row, span], known[index, span]
        control = float(count(own == np.roll(other, len(span) // 2)))
        clear = exceeds(float(count(own == other)), control)
        text = f"has a key equal to row {index + 1} of its messages and incoming symbols "
        text += f"{evidence(hits, trials, chance)}: data used as a key?"
        return Finding(Rank.DEPENDENCE if clear else Rank.HINT, "messages", text)

    def _bias(self, name: str, row: int, hits: float, trials: int, chance: float) -> Finding:
        text = f"draws {name}{in_row(row, self._rows)} unevenly, {evidence(hits, trials, chance)}: "
        hint = "a wrong range, a remainder, a float, or a buffer that was not filled?"
        return Finding(Rank.BIAS, "bias", text + hint)


class _Positions:
    """Keys at the two ends of a block, compared with those of the block before."""

    def __init__(self, order: int, rows: int, looks: Looks) -> None:
        self._order, self._looks = order, looks
        self._reach = max(16, min(_POSITIONS, 4 * _POSITIONS // rows))
        self._hits = np.zeros((rows, self._reach + 16), np.int32)
        self._trials = np.zeros(self._reach + 16, np.int32)
        self._copies = np.zeros((rows, _COPIED, 2), np.int32)
        self._head = self._end = np.zeros((rows, 0), np.uint8)
        self._blocks = 0

    def add(self, blocks: Sequence[tuple[Array, Array]], random: bool) -> Iterator[Finding]:
        if self._trials[0] >= 4096:
            self._hits[:], self._trials[:], self._copies[:], self._blocks = 0, 0, 0, 0
        for keys, known in blocks:
            head, end = keys[:, : self._reach], keys[:, :-17:-1]
            for at, old, new in ((0, self._head, head), (self._reach, self._end, end)):
                size = min(old.shape[1], new.shape[1])
                self._hits[:, at : at + size] += old[:, :size] == new[:, :size]
                self._trials[at : at + size] += 1
            self._head, self._end = head.copy(), end.copy()
            if random and len(known) and keys.shape[1] > 1:
                ends = slice(None, None, keys.shape[1] - 1)
                self._copies[:, : len(known)] += keys[:, None, ends] == known[:_COPIED, ends]
                self._blocks += 1
        chance = 1 / self._order
        copies = np.maximum(self._copies, self._blocks * chance)
        if found := self._looks.outlier(copies, self._blocks, chance):
            text = f"has a message or incoming symbol as the {('first', 'last')[found[2]]} key of a"
            text += f" block, {evidence(copies[found], self._blocks, chance)}: off by one?"
            always = copies[found] == self._blocks > self._hits[found[0]].max() * 2
            yield Finding(Rank.DEPENDENCE if always else Rank.HINT, "messages", text)
        if found := self._looks.outlier(self._hits, self._trials, chance):
            row, at = found
            hits, trials = self._hits[row, : self._reach].sum(), self._trials[: self._reach].sum()
            if hits >= 0.9 * trials:
                text = "draws the same keys for each block: a generator seeded again in each call?"
                yield Finding(Rank.REUSE, "repeat", text)
            else:
                where = f"{at + 1}" if at < self._reach else f"{at - self._reach + 1} from the end"
                text = f"has the same key at position {where} of one block after another, "
                text += f"{evidence(self._hits[found], self._trials[at], chance)}: off by one?"
                yield Finding(Rank.BIAS, "bias", text)


class _Source:
    """One source's waiting blocks, its tests, and the best explanation so far."""

    def __init__(
        self, name: str, field: Field, rows: int, cells: _Cells, runs: _Runs, risk: float, room: int
    ) -> None:
        self.name, self.rows, self._field, self._cells, self._room = name, rows, field, cells, room
        self.finding: Finding | None = None
        self.matches: list[tuple[_Place, _Place]] = []  # runs that another source has too
        self._looks = Looks(risk)
        self._tracks = [_Track(name, runs) for _ in range(min(rows, 2))]
        self._positions = _Positions(field.order, rows, self._looks)
        self._wide: WideRelations | None = None
        self._counts: dict[bool, _Counts] = {}  # by whether the messages are fixed
        self._low_bits = [(0, 0)] * len(self._tracks)  # packed, and how many
        self._blocks: list[tuple[Array, Array]] = []
        self._stretch, self._known, self._start = "", 0, 0
        self._bytes = self._waiting = self._counted = self._batches = self._turn = 0
        self._free = 0  # generations in which the messages were not fixed
        self._seen = self._counted_at = self._sampled_at = 0  # generations of this stretch
        self._allowance: float = _THOROUGH

    @property
    def fixed(self) -> bool:
        return self._stretch.startswith("fixed")

    def add(self, keys: Array, known: Array, stretch: str) -> None:
        if (stretch, len(known)) != (self._stretch, self._known):
            self._open(stretch, len(known))
        self._wide = self._wide or WideRelations(self._field, self.rows, len(known), self._looks)
        for finding in self._wide.add(keys, known):
            self.note(finding)
        size = keys.shape[1]
        self._blocks.append((keys.copy(), known.copy()))
        self._bytes += keys.nbytes + known.nbytes + 400
        self._waiting += size
        self._seen += size
        self._allowance += keys.size / _SHARE
        if self._bytes >= self._room and (self._waiting >= 512 or len(self._blocks) >= 128):
            self._drain()

    def restart(self) -> None:
        self._open(self._stretch, self._known)
        self._start += 1
        self._low_bits = [(0, size * (size >= TWISTER_KEYS)) for _, size in self._low_bits]
        for track in self._tracks:
            track.cut()

    def examine(self, everything: bool) -> None:
        """Test the waiting blocks, or only if they add much to what this stretch has shown."""
        sample = self._seen > self._sampled_at and (
            everything or self._seen >= 4 * self._sampled_at
        )
        if self._blocks and (sample or self._seen >= 1.25 * self._counted_at):
            self._test(sample, charge=False)

    def note(self, finding: Finding, fixed: bool = False) -> None:
        """Keep a finding if it explains more. `fixed` says that it rests on fixed messages."""
        if fixed and self._free and finding.rank != Rank.TWISTER:
            text = f"is sound on other messages, but while they are fixed it {finding.text}"
            finding = Finding(Rank.FIXED, "messages", f"{text} Do its keys come from the messages?")
        if not self.finding or finding.rank < self.finding.rank:
            self.finding = finding

    def alarm(self) -> KeyAlarm | None:
        if not (finding := self.finding):
            return None
        counts = self._counts.get(not self._free)
        if counts and (words := counts.constant()):
            return KeyAlarm(self.name, "constant", f"{self.name} {words}: drawn once, or never?")
        return KeyAlarm(self.name, finding.cause, f"{self.name} {finding.text}")

    def _open(self, stretch: str, known: int) -> None:
        self._drain()
        self._counts.pop(True, None)
        if known != self._known:
            self._counts.clear()
        self._stretch, self._known = stretch, known
        self._seen = self._counted_at = self._sampled_at = 0
        self._allowance = max(self._allowance, 1)

    def _drain(self) -> None:
        if self._blocks:
            self._test(self._seen > self._sampled_at, charge=True)
        self._blocks, self._bytes, self._waiting, self._counted = [], 0, 0, 0

    def _test(self, sample: bool, charge: bool) -> None:
        before = self.finding
        # Keys that come from the messages fail in every other way on real ones.
        if before and before.cause == "messages" and before.rank != Rank.HINT and not self.fixed:
            return
        if new := self._blocks[self._counted :]:
            # Within long blocks the rows show a repeat in either layout.
            lean = self._seen * self.rows > _EVERY_VALUE and self._waiting > 512 * len(self._blocks)
            self._count(new, *self._join(new, both=not lean))
        self._counted, self._counted_at = len(self._blocks), self._seen
        if self.finding is not before:  # the slower tests may know a better cause
            sample, self._allowance = True, max(self._allowance, 1)
        if sample and self._allowance > 0:
            self._sample(*self._join(self._blocks, both=True), charge)
        if sample:
            self._sampled_at = self._seen
        if self.fixed and self._free and self.finding and (words := self._counts[True].constant()):
            text = f"{words} while its messages are fixed: keys made from the messages?"
            self.note(Finding(Rank.FIXED_CONSTANT, "messages", text))

    def _join(
        self, blocks: Sequence[tuple[Array, Array]], both: bool
    ) -> tuple[Array, Array, list[Array]]:
        """The keys, the known rows, and the keys row by row and, if `both`, by generations."""
        keys, known = blocks[0]
        if len(blocks) > 1:
            keys, known = (np.concatenate(part, axis=1) for part in zip(*blocks, strict=True))
        if self.rows == 1:
            return keys, known, [keys[0]]
        by_rows = np.concatenate([block.ravel() for block, _ in blocks])
        by_generations = [np.stack(list(keys), axis=1).ravel()] if both else []
        return keys, known, [by_rows, *by_generations]

    def _count(
        self, blocks: Sequence[tuple[Array, Array]], keys: Array, known: Array, streams: list[Array]
    ) -> None:
        fixed, order = self.fixed, self._field.order
        self._free += 0 if fixed else keys.shape[1]
        if fixed not in self._counts:
            self._counts[fixed] = _Counts(order, self._cells, self.rows, len(known), self._looks)
        step = max(8192, _SLICE // (self.rows * keys.itemsize))
        for span in _spans(keys.shape[1], step):
            for finding in self._counts[fixed].add(keys[:, span], known[:, span]):
                self.note(finding, fixed)
        self._batches += 1
        early = self._batches <= 64 or self._seen < 4 * _SAMPLE
        if early or self._batches % _STRIDE == 0:
            compared = blocks[: 256 if self._seen < 4 * _SAMPLE else 4]
            for finding in self._positions.add(compared, self._stretch == "random"):
                self.note(finding, fixed)
        starts = np.cumsum([0, *(block.size for block, _ in blocks[:-1])])
        for track in self._tracks[len(streams) :]:
            track.skip(keys.size)
        for track, stream in zip(self._tracks, streams, strict=False):
            for span in _spans(len(stream), _SLICE):
                inside = starts[(starts >= span.start) & (starts < span.stop)] - span.start
                for earlier, later in track.add(stream[span], inside, self._start, fixed):
                    self._repeated(earlier, later)
        for index, stream in enumerate([streams[0], keys[0]][: len(streams)]):
            self._collect(index, stream)

    def _repeated(self, earlier: _Place, later: _Place) -> None:
        fixed = earlier.fixed and later.fixed
        if earlier.track is not later.track:
            self.matches.append((earlier, later))
        elif earlier.start != later.start:
            text = "draws the same keys each time it starts: a fixed seed?"
            self.note(Finding(Rank.RESTART, "restart", text), fixed)
        else:
            text = f"draws a run of keys again {later.position - earlier.position:,} keys later: "
            text += "a short period, a buffer used again, or a generator seeded again?"
            self.note(Finding(Rank.REUSE, "repeat", text), fixed)

    def _collect(self, index: int, stream: Array) -> None:
        """Gather low bits until there are enough to show a state as large as the Twister's."""
        bits, size = self._low_bits[index]
        if size >= TWISTER_KEYS:
            return
        more = stream[: TWISTER_KEYS - size] & 1
        bits, size = bits << len(more) | pack(more), size + len(more)
        self._low_bits[index] = (bits if size < TWISTER_KEYS else 0, size)
        skew = 1 - bit_chance(self._field.order, 0)
        if size == TWISTER_KEYS and (order := short_recurrence(bits, size, self._looks, skew)):
            text = f"draws keys whose low bit follows a linear recurrence of order {order:,}: "
            text += "the Mersenne Twister of random or np.random.RandomState, or an LFSR?"
            self.note(Finding(Rank.TWISTER, "linear", text))

    def _sample(self, keys: Array, known: Array, streams: list[Array], charge: bool) -> None:
        """The slower tests. A look at blocks that go on waiting is not charged for."""
        rows, allowance = self.rows, self._allowance
        for span in _spans(keys.shape[1], max(1024, min(_SAMPLE, 4 * _SAMPLE // rows))):
            cut = [stream[span.start * rows : span.stop * rows] for stream in streams]
            sample = Sample(
                self._field, keys[:, span], known[:, span], cut, self._looks, self._turn
            )
            for finding in sample.findings():
                self.note(finding, self.fixed)
            self._turn += 1
            allowance -= max(_SAMPLE, len(cut[0]))
            if allowance <= 0:
                break
        if charge:
            self._allowance = allowance


class KeyTests:
    """Tests the keys of some sources over a whole run, in flat memory.

    `rows` gives each source's number of key rows, and `risk` the probability with which sound keys
    may raise any alarm at all. Call `flush` before the last call of `alarms`.
    """

    def __init__(self, field: Field, rows: Mapping[str, int], risk: float) -> None:
        if not 0 < risk < 1:
            raise ValueError(f"the risk must lie between 0 and 1, not {risk}")
        self._field, self._looks, self._names = field, Looks(risk / 4), set(rows)
        keyed = {node: number for node, number in rows.items() if number}
        cells, runs = _Cells(field.order), _Runs(field.order, risk / 4)
        room = min(3 * _SLICE, _BUFFERS // max(1, len(keyed)))
        self._sources = {
            node: _Source(node, field, number, cells, runs, risk / 2 / len(keyed), room)
            for node, number in keyed.items()
        }
        self._owners = [node for node, number in keyed.items() for _ in range(number)]
        self._across: list[Array] = []  # the same generations of all sources
        self._width = max(512, min(_ACROSS, (16 << 20) // field.dtype.itemsize // self._height))
        self._generations = self._gathered = self._compared = self._next = self._rounds = 0
        self._flushes = 0

    @property
    def _height(self) -> int:
        return max(1, len(self._owners))

    def add(self, keys: Mapping[str, Array], known: Mapping[str, Array], stretch: str) -> None:
        """One block: each source's keys, and its messages and incoming symbols, as rows.

        `stretch` says what the messages are: "random", "real", "fixed-0" or "fixed-1".
        """
        if stretch not in _STRETCHES:
            raise ValueError(f"{stretch!r} is no stretch; use one of {', '.join(_STRETCHES)}")
        size = next((keys[node].shape[-1] for node in self._sources), 0)
        for node, source in self._sources.items():
            shapes = keys[node].shape, known[node].shape
            if shapes[0] != (source.rows, size) or shapes[1][1:] != (size,):
                raise ValueError(f"{node} needs {source.rows} rows of {size} keys, not {shapes}")
            if not keys[node].dtype == known[node].dtype == self._field.dtype:
                raise ValueError(f"the arrays of {node} must be of type {self._field.dtype}")
        if not size:
            return
        for node, source in self._sources.items():
            source.add(keys[node], known[node], stretch)
        self._generations += size
        if len(self._sources) > 1 and self._generations > self._next and "fixed" not in stretch:
            wanted = self._width - self._gathered
            self._across.append(np.concatenate([keys[node][:, :wanted] for node in self._sources]))
            self._gathered += min(size, wanted)
            if self._gathered == self._width:
                self._compare()
                self._across, self._gathered, self._compared = [], 0, 0
                self._next = self._generations + min(3 * self._generations, 1 << 22)
        self._settle()

    def restart(self, node: str) -> None:
        """That node's later keys come from a new start of its program."""
        if node not in self._names:
            raise ValueError(f"{node} is not among the sources")
        if node in self._sources:
            self._sources[node].restart()
            self._next = 0

    def flush(self) -> None:
        """Examine every key that is still waiting."""
        self._examine(everything=True)

    def alarms(self) -> list[KeyAlarm]:
        """Each failed source's most explanatory alarm. It stays, though its cause may sharpen.

        Four calls, and one more for each 2^22 generations, examine everything first. To stay cheap,
        the others may leave the latest fifth of a stretch waiting.
        """
        everything = self._flushes < 4 + (self._generations >> 22)
        self._flushes += everything
        self._examine(everything)
        return [alarm for source in self._sources.values() if (alarm := source.alarm())]

    def _examine(self, everything: bool) -> None:
        for source in self._sources.values():
            source.examine(everything)
        if self._gathered > self._compared * (1 if everything else 4):
            self._compare()
        self._settle()

    def _settle(self) -> None:
        """Blame both sides of each run that two sources share."""
        for source in self._sources.values():
            matches, source.matches = source.matches, []
            for earlier, later in matches:
                offset = abs(later.position - earlier.position)
                where = f", {offset:,} keys apart" if offset else ""
                text = f"draws the same keys as {{}}{where}: one seed or one generator for both?"
                nodes = [earlier.track.node, source.name]
                self._blame(nodes, Rank.SHARED, text, earlier.fixed and later.fixed)

    def _blame(self, nodes: Sequence[str], rank: Rank, text: str, fixed: bool = False) -> None:
        """A source that takes its keys from its incoming symbols is no fault of their sender."""
        sources = [self._sources[node] for node in dict.fromkeys(nodes)]
        if len(sources) < 2 or all(s.finding and s.finding.rank <= rank for s in sources):
            return
        for source in sources:
            source.examine(everything=not source.finding)
        if any(s.finding and s.finding.rank == Rank.DEPENDENCE for s in sources):
            return
        for source in sources:
            others = [other.name for other in sources if other is not source]
            source.note(Finding(rank, "shared", text.format(listing(others, 4))), fixed)

    def _compare(self) -> None:
        """Relations between sources in the same generations, at a cost linear in the sources."""
        field, owners, keys = self._field, self._owners, np.concatenate(self._across, axis=1)
        height, size = keys.shape
        self._compared = size
        related = "draws keys that are linearly related to those of {}: one seed for both?"
        # Every pair: rows that are affine images of each other have the same normal form.
        width = 3 + rank_margin(field.order, self._looks.bar(height**2))
        if width <= size:
            forms: dict[bytes, str] = {}
            for owner, row in zip(owners, field.sub(keys[:, 1:width], keys[:, :1]), strict=True):
                if lead := int(row[(row != 0).argmax()]):
                    form = field.mul(row, np.array(field.inverse(lead), field.dtype)).tobytes()
                    self._blame([forms.setdefault(form, owner), owner], Rank.SHARED, related)
        # Wider relations and partial copies, within groups that change from round to round.
        order = np.arange(height)
        if self._rounds and height > _GROUP:
            order = np.random.default_rng(self._rounds).permutation(height)
        self._rounds += 1
        for first in range(0, height, _GROUP):
            group = order[first : first + _GROUP]
            rows, names = keys[group], [owners[index] for index in group]
            width = len(rows) + 1 + rank_margin(field.order, self._looks.bar())
            if width <= size:
                matrix = np.vstack([np.ones((1, width), field.dtype), rows[:, :width]])
                for relation in linalg.left_kernel(field, matrix)[:, 1:]:
                    self._blame([names[i] for i in np.flatnonzero(relation)], Rank.SHARED, related)
            hits = np.full((len(rows), len(rows)), size / field.order)
            for index in range(1, len(rows)):
                hits[index, :index] = count(rows[:index] == rows[index])
            if found := self._looks.outlier(hits, size, 1 / field.order):
                text = f"has the same key as {{}} {evidence(hits[found], size, 1 / field.order)}"
                self._blame([names[i] for i in found], Rank.HINT, text + ": a shared buffer?")
