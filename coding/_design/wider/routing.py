"""A plan's coefficients: how nodes pass symbols on, and how sinks decode.

A node's *ports* are the symbols that it sends and, at a sink, its own outputs. Each port has an
*effect*: what adding 1 there adds to the outputs of all sinks. Once the effects are fixed, a holder
can send its messages if their part of the targets lies in the span of its ports' effects.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._design.draft import repeated
from snfc.coding._design.wider.plans import UNUSED, Plan
from snfc.coding._design.wider.trial import Trial


@dataclass(frozen=True)
class Coins:
    """Draws coefficients from the `palette`, or else from the field's non-zero elements.

    With an empty palette nothing is random: a node adds up its inputs, position by position.
    """

    field: Field
    rng: np.random.Generator
    palette: Sequence[int] | None = None

    def matrix(self, height: int, width: int) -> Array:
        field = self.field
        if self.palette is None:
            least = field.order > 3 or min(height, width) == 1  # else too few matrices are left
            return self.rng.integers(least, field.order, (height, width), field.dtype)
        if not self.palette:
            return field.eye(width)[np.arange(height) % width] if width else field.zeros(height, 0)
        return self.rng.choice(field.array([self.palette])[0], (height, width))


class Reach(NamedTuple):
    """A node's `ports[i]` have the effect `basis[i]`, in echelon form; `idle` ones have none."""

    basis: Array
    pivots: list[int]
    ports: Array
    idle: Array


class Routing:
    """`weights[v]` has a row over v's ports for each symbol that enters it.

    `missed` counts the dimensions that cannot be decoded. Only if it is 0 is the rest of use.
    """

    def __init__(self, trial: Trial, plan: Plan, coins: Coins) -> None:
        self.trial, self.plan, self.field, self._coins = trial, plan, coins.field, coins
        self.outputs, self.network = plan.outputs, plan.outputs.network
        self.width = len(self.outputs.targets) * plan.message_symbols
        self.weights: dict[str, Array] = {}
        self.encoders: dict[str, Array] = {}  # a row over the ports for each message symbol
        self.missed = 0
        self.is_plain = coins.palette == ()  # nothing was drawn, and the field is the problem's
        self._effects: dict[str, Array] = {}
        self._open: dict[str, Array] = {}
        self._reaches: dict[str, Reach] = {}
        self._feeds: dict[str, Array] = {}  # what the hubs may put on their ports
        if plan.origins:
            self._forward()
        if not self.missed:
            self._backward()
            self._encode()

    def reach(self, node: str) -> Reach:
        if node not in self._reaches:
            field, used = self.field, self._open[node]
            effects = self._effects[node][used]
            # With the ports in reverse, the first ones carry the messages and the last ones keys.
            rows, pivots = linalg.echelon(
                field, np.hstack([effects, field.eye(len(used))[:, ::-1]])
            )
            pivots = [pivot for pivot in pivots if pivot < self.width]
            ports = field.zeros(len(rows), len(self._effects[node]))
            ports[:, used] = rows[:, self.width :][:, ::-1]
            rank = len(pivots)
            self._reaches[node] = Reach(
                rows[:rank, : self.width], pivots, ports[:rank], ports[rank:]
            )
            self.trial.charge(field, 3 + len(used) / 2, len(used) * rows.size)
        return self._reaches[node]

    def _backward(self) -> None:
        field, network, (messages, symbols) = self.field, self.network, self.plan.shape
        back = field.zeros(len(network.edges), symbols, self.width)
        used = np.zeros(back.shape[:2], bool)
        for node in reversed(network.nodes):
            outgoing, incoming = network.outgoing[node], network.incoming[node]
            rows = self.outputs.rows.get(node, slice(0, 0))
            own = np.eye((rows.stop - rows.start) * messages, self.width, rows.start * messages)
            effects = np.vstack([back[outgoing].reshape(-1, self.width), own.astype(field.dtype)])
            self._effects[node] = effects
            self._open[node] = np.flatnonzero(np.append(used[outgoing], np.ones(len(own), bool)))
            if node not in self.weights:
                self.weights[node] = self._drawn(node)
            weights = self.weights[node]
            weights[:, np.delete(np.arange(len(effects)), self._open[node])] = 0
            if weights.size:
                back[incoming] = field.matmul(weights, effects).reshape(-1, symbols, self.width)
                used[incoming] = weights.any(axis=1).reshape(-1, symbols)
            self.trial.charge(field, 3, weights.size * self.width)

    def _drawn(self, node: str) -> Array:
        """For each incoming symbol, a combination of ports whose effect lies in its lane."""
        field, effects = self.field, self._effects[node]
        lanes = self.plan.choice[self.network.incoming[node]].ravel()
        weights = field.zeros(len(lanes), len(effects))
        for lane in sorted(set(lanes.tolist()) - {UNUSED}):
            allowed = self._feeds.get(node, field.eye(len(effects))[self._open[node]])
            if (normals := self.outputs.lanes[lane]).size and len(allowed):
                normals = repeated(normals.astype(field.dtype), self.plan.message_symbols)
                astray = field.matmul(field.matmul(allowed, effects), normals)
                allowed = field.matmul(linalg.left_kernel(field, astray), allowed)
                self.trial.charge(field, 6, astray.size * (self.width + len(astray)))
            if len(allowed):
                drawn = self._coins.matrix(int((lanes == lane).sum()), len(allowed))
                weights[lanes == lane] = field.matmul(drawn, allowed)
        return weights

    def _encode(self) -> None:
        field = self.field
        for node, sources in self.network.messages_at.items():
            columns = self.outputs.targets[:, sources].T.astype(field.dtype)
            wanted, reach = repeated(columns, self.plan.message_symbols), self.reach(node)
            self.encoders[node] = field.matmul(wanted[:, reach.pivots], reach.ports)
            if (rest := linalg.reduce_modulo(field, wanted, reach.basis, reach.pivots)).any():
                self.missed += linalg.rank(field, rest)

    def _forward(self) -> None:
        """Send random combinations on from the origins, with as many keys as the sinks can bear."""
        field, network, plan = self.field, self.network, self.plan
        symbols, outputs = plan.shape[1], self.outputs
        sent, wanted, keys = self._pooled() if plan.pooled else self._apart()
        vectors = field.zeros(len(network.edges), symbols, wanted.shape[1])
        heard, region = {}, set(plan.origins)
        for node in network.nodes:
            outgoing, incoming = network.outgoing[node], network.incoming[node]
            inside = np.array([network.edges[edge].tail in region for edge in incoming], bool)
            if node not in region and not inside.any():
                continue
            region.add(node)
            heard[node] = vectors[incoming].reshape(-1, wanted.shape[1])
            ports = (plan.choice[outgoing] != UNUSED).ravel()
            weights = self._coins.matrix(len(heard[node]), len(ports)) * ports
            if len(incoming) == 1 and node not in sent:  # mixing gains nothing here
                weights = np.tile(field.eye(symbols), len(outgoing)) * ports
            weights[~heard[node].any(axis=1)] = 0
            rows = field.matmul(weights.T, heard[node])
            if node in sent:
                rows = field.add(rows, sent[node] * ports[:, None])
            vectors[outgoing] = rows.reshape(len(outgoing), symbols, wanted.shape[1])
            if node not in self._feeds:
                self.weights[node] = weights
            self.trial.charge(field, 4, weights.size * wanted.shape[1])
        solvers = {}
        for sink, rows_of in outputs.rows.items():
            own = wanted[rows_of.start * plan.message_symbols : rows_of.stop * plan.message_symbols]
            known = () if plan.pooled else network.messages_at.get(sink, ())
            needed = np.repeat(~np.isin(np.arange(self._given), known), plan.message_symbols)
            solvers[sink] = _Solver(field, heard.get(sink, wanted[:0]), own, np.flatnonzero(needed))
            self.missed += solvers[sink].missed
            self.trial.charge(field, 8 + len(keys), len(own) * wanted.shape[1] ** 2)
        for column in () if self.missed else keys:
            if all(solver.bears(column) for solver in solvers.values()):
                for solver in solvers.values():
                    solver.cancel(column)
        for sink, solver in solvers.items():
            if sink in self.weights:
                self.weights[sink] = np.hstack([self.weights[sink], solver.decoder.T])

    @cached_property
    def _given(self) -> int:
        """How many messages the origins start from."""
        return len(self.outputs.joint) if self.plan.pooled else len(self.network.sources)

    def _apart(self) -> tuple[dict[str, Array], Array, list[int]]:
        """What each origin sends, the outputs, and the keys in their order, over all variables."""
        field, network, (messages, symbols) = self.field, self.network, self.plan.shape
        sizes = {node: len(network.outgoing[node]) * symbols for node in self.plan.origins}
        first = self._given * messages
        width, sent, queues = first + sum(sizes.values()), {}, []
        for node, size in sizes.items():
            sent[node], own = field.zeros(size, width), range(first, first := first + size)
            sources = [
                s for s in network.messages_at.get(node, ()) if self.outputs.joint[:, s].any()
            ]
            if sources:  # only what some sink wants is sent
                parts = linalg.basis(field, self.outputs.joint[:, sources].astype(field.dtype))
                columns = np.add.outer(np.array(sources) * messages, np.arange(messages)).ravel()
                mixer = self._coins.matrix(size, len(parts) * messages)
                sent[node][:, columns] = field.matmul(mixer, repeated(parts, messages))
            sent[node][:, own] = self._coins.matrix(size, size)
            queues.append(own)
        queues = [queues[i] for i in self._coins.rng.permutation(len(queues))]
        return sent, self._wanted(self.outputs.targets, width), [*_in_turn(queues)]

    def _pooled(self) -> tuple[dict[str, Array], Array, list[int]]:
        """The same for hubs, each of which gets as much of one vector as all senders can bring."""
        field, network, (messages, symbols) = self.field, self.network, self.plan.shape
        sizes = {}
        for hub in self.plan.origins:
            most = len(network.outgoing[hub])
            for sender in self.outputs.senders:
                most = most if sender == hub else len(network.disjoint_paths(sender, hub, most))
            sizes[hub] = most * symbols
        first = self._given * messages
        width, sent = first + sum(sizes.values()), {}
        for hub, size in sizes.items():
            ports = (self.plan.choice[network.outgoing[hub]] != UNUSED).ravel()
            self._feeds[hub] = self._coins.matrix(size, len(ports)) * ports
            sent[hub] = field.matmul(self._feeds[hub].T, self._coins.matrix(size, width))
        pivots = (self.outputs.joint != 0).argmax(axis=1)
        return sent, self._wanted(self.outputs.targets[:, pivots], width), [*range(first, width)]

    def _wanted(self, targets: Array, width: int) -> Array:
        rows = repeated(targets.astype(self.field.dtype), self.plan.message_symbols)
        return np.hstack([rows, self.field.zeros(len(rows), width - rows.shape[1])])


class _Solver:
    """A sink's decoders: `decoder`, plus any combination of the `_spare` rows."""

    def __init__(self, field: Field, heard: Array, wanted: Array, columns: Array) -> None:
        self._field, self._heard = field, heard
        self.decoder, _ = linalg.express(field, wanted[:, columns], heard[:, columns])
        rest = field.sub(wanted[:, columns], field.matmul(self.decoder, heard[:, columns]))
        self.missed = linalg.rank(field, rest)
        self._spare = linalg.left_kernel(field, heard[:, columns])

    def bears(self, key: int) -> bool:
        """Whether one of them cancels this key too."""
        return bool(self._of(self._spare, key).any() or not self._of(self.decoder, key).any())

    def cancel(self, key: int) -> None:
        field, values = self._field, self._of(self._spare, key)
        if values.any():
            pivot = int(values.argmax())
            scale = np.array(field.inverse(int(values[pivot])), field.dtype)
            row = field.mul(self._spare[pivot], scale)
            self.decoder = field.sub(self.decoder, field.outer(self._of(self.decoder, key), row))
            self._spare = np.delete(field.sub(self._spare, field.outer(values, row)), pivot, axis=0)

    def _of(self, rows: Array, key: int) -> Array:
        return self._field.matmul(rows, self._heard[:, key : key + 1])[:, 0]


def _in_turn(queues: list[range]) -> Iterator[int]:
    """The first of each, then the second of each, and so on."""
    return (item for turn in itertools.zip_longest(*queues) for item in turn if item is not None)
