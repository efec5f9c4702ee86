"""The audit of nodes under test, in memory that does not grow with the run.

No list of tests on tapped edges can clear a node, so the question is turned round. A deployment is
secure if the code is, if every node applied it in every generation, and if the keys are sound. The
algebra decides the first, `NodeMap` the second, exactly, and only the third needs statistics.

A node that does not apply the code may be a *variant*: its first generations are explained by
another linear map with no more keys, and so is every later one. The algebra then judges that map.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._checks import key_patterns, statistics
from snfc.coding._checks.coalitions import describe_spying
from snfc.coding._checks.conformance import Mismatch, NodeMap
from snfc.coding._checks.leakage import describe_leak
from snfc.coding._checks.randomness import KeyAlarm, KeyTests
from snfc.coding._checks.scan import scan_code
from snfc.coding._errors import listing
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex
from snfc.orchestrator._judging.evidence import Audit, Departure
from snfc.orchestrator._planning.plan import Block, Plan

_FIT_BITS = 50  # a variant is mistaken for a departure once in 2^50


class _Traffic(NamedTuple):
    """One block at each audited node: its messages, dealt rows, incoming symbols and outputs.

    An abandoned block has no `stretch`, and may lack some nodes.
    """

    rows: dict[str, list[Array]]
    stretch: str | None


class _Node:
    """One node's conformance so far. `edges` has the id of each output row; None at a decoder.

    The dealer is a node whose edges are the shares. Those are the code's, so it has no variant.
    """

    def __init__(self, code: LinearCode, name: str) -> None:
        network, field = code.network, code.field
        self.name = name
        self.messages, self._keys = code.own_symbols(name)[0], code.drawn_by(name)
        self.deals = name == network.dealer
        self.outgoing = network.outgoing.get(name, [])
        # The channels that give its rows, each group with the number of rows that are no padding.
        edges = [*network.incoming.get(name, ()), *self.outgoing]
        holders = [node for node in code.dealt if self.deals or node == name]
        self.channels = [(code.shares[node], len(code.dealt[node])) for node in holders]
        self.channels.append((tuple(edges), len(edges) * code.edge_symbols))
        self.edges: list[str | None] = [
            edge for edge in network.ids(self.outgoing) for _ in range(code.edge_symbols)
        ]
        if self.deals:
            matrix = np.vstack(list(code.dealt.values()))
            for shares, rows in self.channels[:-1]:
                self.edges += [code.channel_name(shares[0])] * rows
        else:
            matrix = code.node_matrix(name)
        if name in code.decoders:
            matrix = np.vstack([matrix, code.decoders[name].matrix])
            self.edges += [None] * (len(matrix) - len(self.edges))
        key_columns = np.arange(self.messages, self.messages + self._keys)
        self.map = NodeMap(field, np.delete(matrix, key_columns, axis=1), matrix[:, key_columns])
        self.width = self.map.known.shape[1]
        self.fitted: NodeMap | None = None  # the map that the first generations showed
        self.is_variant = False  # whether that has held ever since
        self.departures: dict[str | None, Departure] = {}
        self._field = field

    def check(self, rows: list[Array], first: int, *, private: bool) -> Array:
        """Note where a block departs from the code, and give its keys. `first` is its place."""
        keys, mismatches = self._compare(self.map, rows)
        for edge in dict.fromkeys(self.edges[each.row] for each in mismatches):
            own = [each for each in mismatches if self.edges[each.row] == edge]
            wrong = np.logical_or.reduce([each.wrong for each in own])
            at = int(wrong.argmax())
            row, _, expected = next(each for each in own if each.wrong[at])
            known = self.departures.get(edge) or Departure(
                node=self.name,
                edge=edge,
                generations=0,
                first=first + at,
                expected=None if private else int(expected[at]),
                actual=None if private else int(rows[self.width + row][at]),
            )
            count = known.generations + int(np.count_nonzero(wrong))
            self.departures[edge] = known.model_copy(update={"generations": count})
        return keys

    def known(self, rows: list[Array]) -> Array:
        """Of a block's rows, those on which the keys must not depend. There may be none."""
        return np.array(rows[: self.width], self._field.dtype).reshape(self.width, len(rows[-1]))

    def fit(self, samples: Array) -> None:
        found = NodeMap.fitted(self._field, samples, self.width)
        if not self.deals and found.keys <= self._keys and found.check(list(samples))[1] == []:
            self.fitted, self.is_variant = found, True

    def follow(self, rows: list[Array]) -> Array:
        """A block's keys by the fitted map, which no longer counts if the block departs from it."""
        assert self.fitted
        keys, mismatches = self._compare(self.fitted, rows)
        self.is_variant &= not mismatches
        return keys

    def _compare(self, applied: NodeMap, rows: list[Array]) -> tuple[Array, list[Mismatch]]:
        """An abandoned block lacks a sink's output, but has what the sink relayed."""
        sent = len(rows) - self.width
        absent = self._field.zeros(len(self.edges) - sent, len(rows[-1]))
        keys, mismatches = applied.check([*rows, *absent])
        return keys, [each for each in mismatches if each.row < sent]

    def local_rows(self) -> Array:
        """The fitted map in the form of a code's local rows."""
        assert self.fitted
        known, keyed = self.fitted.known, self.fitted.keyed
        unused = self._field.zeros(len(known), self._keys - keyed.shape[1])
        return np.hstack([known[:, : self.messages], keyed, unused, known[:, self.messages :]])


class _Algebra(NamedTuple):
    """What the algebra says of the code with its variants in place, and which edges they change."""

    secure: bool | None
    leak: str | None
    changed: frozenset[EdgeIndex]


class Auditor:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._code = plan, plan.linear
        nodes = (_Node(self._code, name) for name in plan.audited)
        self._nodes = {node.name: node for node in nodes if node.edges}
        rows = max((node.width + len(node.edges) for node in self._nodes.values()), default=0)
        self._needed = rows + statistics.rank_margin(self._code.field.order, _FIT_BITS)
        self._decoded: dict[str, slice] = {}  # each sink's rows of a block's output
        start = 0
        for sink, decoder in self._code.decoders.items():
            self._decoded[sink] = slice(start, start := start + len(decoder.matrix))
        self._generations = 0
        self._early: list[_Traffic] = []  # until there are enough to tell which maps are applied
        self._key_tests: KeyTests | None = None
        self._keyed: list[_Node] = []
        self._stretch: str | None = None  # of the last block
        self._restarted = False
        self._told: dict[str, str] | None = None  # the key alarms from before any real row
        self._altered: dict[EdgeIndex, int] = {}
        self._algebra: dict[tuple[str, ...], _Algebra] = {}

    def add(
        self,
        block: Block,
        messages: list[Array],
        heard: Mapping[EdgeIndex, Array],
        decoded: Array,
        *,
        real: bool,
    ) -> None:
        """A settled block, with a row for each (source, position), the edges and the output."""
        if real and self._told is None:
            self._told = {alarm.node: alarm.text for alarm in self._key_alarms()}
        stretch = "real" if real else str(block.stretch) if block.fixed else "random"
        rows = {
            name: self._rows(node, messages, heard, decoded) for name, node in self._nodes.items()
        }
        keys = {
            name: node.check(rows[name], self._generations, private=real)
            for name, node in self._nodes.items()
        }
        self._generations += block.generations
        if self._key_tests is None:
            self._early.append(_Traffic(rows, stretch))
            if self._generations >= self._needed:
                self._start()
            return
        if block.stretch != self._stretch and {block.stretch, self._stretch} & {"second", "third"}:
            for node in self._keyed:  # a program need not say that it has a new life
                self._key_tests.restart(node.name)
            self._restarted |= block.stretch == "third"
        self._stretch = block.stretch
        self._test(_Traffic(rows, stretch), keys)

    def abandoned(
        self, messages: list[Array], heard: Mapping[EdgeIndex, Array], *, real: bool
    ) -> None:
        """A block that a new epoch has replaced. What crossed the edges is checked all the same."""
        rows = {
            name: self._rows(node, messages, heard, self._code.field.zeros(0, 0))
            for name, node in self._nodes.items()
            if node.edges[0] is not None and all(heard.keys() >= {*e} for e, _ in node.channels)
        }
        for name, each in rows.items():
            self._nodes[name].check(each, self._generations, private=real)
        if self._key_tests is None:
            self._early.append(_Traffic(rows, None))
        else:
            self._test(_Traffic(rows, None), {})

    def restarted(self, name: str) -> None:
        """So that keys which a node draws again in a new life are blamed on its seed."""
        if self._key_tests and any(node.name == name for node in self._keyed):
            self._key_tests.restart(name)

    def altered(self, edge: EdgeIndex, block: int) -> None:
        """A block has crossed an edge twice in one epoch, with different symbols."""
        if self._code.sender(edge) in self._nodes:
            self._altered.setdefault(edge, block)

    @property
    def algebra(self) -> _Algebra:
        variants = tuple(name for name, node in self._nodes.items() if node.is_variant)
        if variants not in self._algebra:
            self._algebra[variants] = self._judge_variants(variants)
        return self._algebra[variants]

    @property
    def decided(self) -> bool:
        """Whether there has been enough traffic to clear anything."""
        return self._key_tests is not None

    @property
    def too_wide(self) -> list[str]:
        """The nodes with too many rows for the test of linear relations among them all."""
        rows = ((n.name, n.width + (n.fitted or n.map).keys) for n in self._keyed)
        return [name for name, count in rows if count > key_patterns.WIDEST]

    def report(self, *, decodes: bool, final: bool = False) -> Audit:
        """A variant passes if the algebra finds no leak and the sink `decodes`."""
        if final and self._key_tests:
            self._key_tests.flush()
        leak = self.algebra.leak
        excused = [n.name for n in self._nodes.values() if n.is_variant and decodes and not leak]
        departed = [node for node in self._nodes.values() if node.name not in excused]
        code = self._code
        found = self._key_alarms()
        alarms = [alarm.text for alarm in found]
        for edge, block in self._altered.items():
            name, tail = code.channel_name(edge), code.sender(edge)
            alarms.append(f"{tail} sent block {block} on {name} again with other symbols")
        causes = {code.sender(edge): "resend" for edge in self._altered}
        keyed = [node.name for node in self._keyed]
        return Audit(
            nodes=self._plan.audited,
            generations=self._generations,
            departures=[each for node in departed for each in node.departures.values()],
            alarms=alarms,
            causes=causes | {alarm.node: alarm.cause for alarm in found},
            leaks=[leak] if leak else [],
            variants=excused,
            keys=keyed,
            restarted=keyed if self._restarted else [],
        )

    def _rows(
        self, node: _Node, messages: list[Array], heard: Mapping[EdgeIndex, Array], decoded: Array
    ) -> list[Array]:
        count, rows = self._code.message_symbols, []
        for source in self._code.network.messages_at.get(node.name, ()):
            rows += messages[source * count : (source + 1) * count]
        for edges, used in node.channels:
            rows += [row for edge in edges for row in heard[edge]][:used]
        return [*rows, *decoded[self._decoded[node.name]]] if node.edges[-1] is None else rows

    def _start(self) -> None:
        """Find the map that each node applies, and test the keys of the blocks that have waited."""
        early, self._early = self._early, []
        whole = [each for each in early if each.stretch]
        for name, node in self._nodes.items():
            if node.departures:
                parts = ([row[: self._needed] for row in each.rows[name]] for each in whole)
                node.fit(np.hstack([np.array(part) for part in parts]))
        counts = {name: (node.fitted or node.map).keys for name, node in self._nodes.items()}
        self._keyed = [node for node in self._nodes.values() if counts[node.name]]
        risk = statistics.FALSE_ALARM / statistics.TESTS
        self._key_tests = KeyTests(
            self._code.field, {n.name: counts[n.name] for n in self._keyed}, risk
        )
        for each in early:
            keyed = self._keyed if each.stretch else []
            self._test(each, {node.name: node.map.check(each.rows[node.name])[0] for node in keyed})

    def _test(self, traffic: _Traffic, keys: dict[str, Array]) -> None:
        """`keys` are those by the code's map."""
        assert self._key_tests
        for name, node in self._nodes.items():
            if node.fitted and name in traffic.rows:
                keys[name] = node.follow(traffic.rows[name])
        if self._keyed and traffic.stretch:
            known = {n.name: n.known(traffic.rows[n.name]) for n in self._keyed}
            self._key_tests.add({name: keys[name] for name in known}, known, traffic.stretch)

    def _key_alarms(self) -> list[KeyAlarm]:
        """An alarm's evidence may be a value, so one that real rows raise gives its cause alone."""
        alarms = self._key_tests.alarms() if self._key_tests else []
        if self._told is None:
            return alarms
        plain = "the keys of {} failed a test among the real rows ({})"
        return [
            a._replace(text=self._told.get(a.node) or plain.format(a.node, a.cause)) for a in alarms
        ]

    def _judge_variants(self, variants: tuple[str, ...]) -> _Algebra:
        plan, code = self._plan, self._code
        if not variants:
            return _Algebra(plan.secure, None, frozenset())
        local, height = list(code.local), code.edge_symbols
        for node in map(self._nodes.__getitem__, variants):
            rows = node.local_rows()
            for index, edge in enumerate(node.outgoing):
                local[edge] = rows[index * height : (index + 1) * height]
        problem = plan.problem.replace(secret="identity") if plan.hides_all else plan.problem
        shape = code.message_symbols, height, code.key_symbols
        applied = LinearCode(problem, *shape, local, code.dealt)
        differing = applied.sparse_vectors.unlike(code.sparse_vectors) // height
        changed = frozenset(map(EdgeIndex, differing.tolist()))
        found = scan_code(applied)
        theirs = [edges for edges in found.leaking if changed.intersection(edges)]
        spies = [v for v in found.coalitions.leaking if changed.intersection(code.heard_by(v))]
        if not theirs and not spies:
            return _Algebra(found.secure, None, changed)
        verb = "applies another linear map" if len(variants) == 1 else "apply other linear maps"
        what = describe_leak(applied, theirs[0]) if theirs else describe_spying(applied, spies[0])
        leak = f"{listing(variants)} {verb} than the code's, so {what}"
        return _Algebra(False, leak, changed)
