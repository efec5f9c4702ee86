"""Which coefficient of a row stands for which symbol, and what that symbol is called."""

import itertools
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from snfc.coding import _limits as limits
from snfc.coding._algebra.field import Array
from snfc.coding._errors import counted, listing
from snfc.coding._model.expressions import Vocabulary, backticked, quote, spellings
from snfc.coding._model.network import EdgeIndex, EdgeSet
from snfc.coding._model.problem import Problem, require_affordable

Kind = Literal["message", "key", "dealt"]
Dealt = Mapping[str, Array]
"""For each node that gets any, its rows over the dealt symbols."""

DENSE = 1 << 20  # so many global coefficients are kept with their zeros in any case
_TERM = 8  # dense coefficients cost about as much as one term of a sparse product
_SPARSE_SET = 256  # the most symbols in a wiretap set, whose rows are made dense to check it


class Variable(NamedTuple):
    """Independent symbols, and their `columns` in a global row.

    A message's `origin` is its source, a key's the node that draws it, and the dealer's its name.
    """

    kind: Kind
    origin: str
    columns: range


class Layout:
    """The shape of a code on a problem: its `variables`, and what each node holds of them.

    A *global* row runs over the variables: the messages and keys of the first node that holds any,
    then of the second, and so on, and last the dealt symbols. That order is the one of
    `global_edges` in a file; ask for `held` rows or a variable's columns, and do not count on it. A
    *local* row runs over what a node holds (messages, keys, dealt rows), then over the symbols of
    each incoming edge. `key_symbols` follows the network's `key_holders`.

    A node's dealt rows also count as further edges, its `shares`, so that whatever measures edges
    measures them too. Their indices follow the network's, and the last is padded with zeros.

    A large layout `is_sparse` if most edges have few variables upstream. Its global rows are then
    kept without their zeros, and only some at a time may be asked for in full.
    """

    def __init__(
        self,
        problem: Problem,
        message_symbols: int,
        edge_symbols: int,
        key_symbols: Sequence[int],
        dealt: Dealt | None = None,
    ) -> None:
        self.problem = problem
        self.field = problem.gf
        self.network = network = problem.network
        self.message_symbols = message_symbols
        self.edge_symbols = edge_symbols
        self.key_symbols = tuple(key_symbols)
        given = dealt or {}
        self.dealt = {node: given[node] for node in network.nodes if len(given.get(node, ()))}
        self.dealt_symbols = max((rows.shape[1] for rows in self.dealt.values()), default=0)
        self._counts = {
            node: (len(network.messages_at.get(node, ())) * message_symbols, keys)
            for node, keys in zip(network.key_holders, key_symbols, strict=True)
        }
        starts = [*itertools.accumulate(map(sum, self._counts.values()), initial=0)]
        self._own = dict(zip(self._counts, map(range, starts, starts[1:]), strict=True))
        self.dimension = starts[-1] + self.dealt_symbols
        self._widths = {node: len(edges) * edge_symbols for node, edges in network.incoming.items()}
        for node, own in self._own.items():
            self._widths[node] += len(own)
        for node, rows in self.dealt.items():
            self._widths[node] += len(rows)
        self.shares: dict[str, EdgeSet] = {}
        self.channels = len(network.edges)  # edges and shares
        for node, rows in self.dealt.items():
            first, self.channels = self.channels, self.channels + -(-len(rows) // edge_symbols)
            self.shares[node] = tuple(map(EdgeIndex, range(first, self.channels)))
        self.is_sparse = self._suits_sparse_rows()
        self._check_size()

    @cached_property
    def variables(self) -> list[Variable]:
        network, count, found = self.network, self.message_symbols, []
        for node, own in self._own.items():
            for index in network.messages_at.get(node, ()):
                found.append(Variable("message", network.sources[index], own[:count]))
                own = own[count:]
            found.append(Variable("key", node, own))
        if self.dealt:
            columns = range(self.dimension - self.dealt_symbols, self.dimension)
            found.append(Variable("dealt", network.dealer, columns))
        return found

    @cached_property
    def message_columns(self) -> Array:
        """The global columns of the messages, shaped (sources, message_symbols)."""
        starts = [0] * len(self.network.sources)
        for node, indices in self.network.messages_at.items():
            for index, start in zip(
                indices, self._own[node][:: self.message_symbols], strict=False
            ):
                starts[index] = start
        columns: Array = np.add.outer(starts, np.arange(self.message_symbols))
        return columns

    @cached_property
    def key_columns(self) -> Array:
        """The global columns of all keys, the dealt ones too."""
        return np.delete(np.arange(self.dimension), self.message_columns.ravel())

    def columns_from(self, origin: str, kind: Kind) -> list[int]:
        """The global columns of a source's message, or of the keys that a node draws."""
        return list(self._columns.get((kind, origin), ()))

    def origins(self, columns: Iterable[int]) -> list[str]:
        """The nodes at which the symbols in some global columns arise, each once."""
        owners = (bisect_right(self.variables, c, key=lambda v: v.columns.start) for c in columns)
        return list(dict.fromkeys(self.variables[after - 1].origin for after in sorted(owners)))

    def own_columns(self, node: str) -> range:
        """The global columns of a node's messages and keys."""
        return self._own.get(node, range(0))

    def require_dense(self, rows: int) -> None:
        """Refuse, before they are allocated, more global rows with their zeros than fit."""
        field = self.problem.gf
        most = limits.GLOBAL_COEFFICIENTS // field.dtype.itemsize
        limits.require_within(rows * self.dimension, most, f"global coefficients in {field}")

    def held(self, node: str) -> Array:
        """The global rows of what a node has before it hears anything."""
        columns = self.own_columns(node)
        rows = self.field.zeros(self.held_symbols(node), self.dimension)
        for row, column in enumerate(columns):
            rows[row, column] = 1
        if node in self.dealt:
            rows[len(columns) :, -self.dealt_symbols :] = self.dealt[node]
        return rows

    def heard_by(self, nodes: Iterable[str]) -> EdgeSet:
        """The edges and shares from which a coalition knows all but its own messages.

        Its own keys reach others on its outgoing edges alone, so those stand for them.
        """
        ends = self.network.incoming, self.network.outgoing, self.shares
        return tuple(sorted({edge for v in nodes for each in ends for edge in each.get(v, ())}))

    def drawn_by(self, name: str) -> int:
        """The keys that a node, or the dealer, draws for a generation."""
        return self.dealt_symbols if name == self.network.dealer else self.own_symbols(name)[1]

    def sender(self, edge: EdgeIndex) -> str:
        """The tail of an edge; a share comes from the dealer."""
        edges = self.network.edges
        return edges[edge].tail if edge < len(edges) else self.network.dealer

    def channel_name(self, edge: EdgeIndex) -> str:
        if edge < len(self.network.edges):
            return self.network.edges[edge].id
        return next(f"the share of {node}" for node, own in self.shares.items() if edge in own)

    def inputs(self, node: str, global_vectors: Array) -> Array:
        """The global rows of what a node holds and hears, in the order of a local row."""
        heard = global_vectors[self.network.incoming[node]].reshape(-1, self.dimension)
        return np.vstack([self.held(node), heard]) if self.held_symbols(node) else heard

    def own_symbols(self, node: str) -> tuple[int, int]:
        """How many of a node's `held` rows are messages, and how many are keys."""
        return self._counts.get(node, (0, 0))

    def held_symbols(self, node: str) -> int:
        return sum(self.own_symbols(node)) + len(self.dealt.get(node, ()))

    def local_width(self, node: str) -> int:
        return self._widths[node]

    def describe_inputs(self, node: str) -> str:
        messages, keys = self.own_symbols(node)
        parts = [counted(messages, "message symbol")] * bool(messages)
        parts += [counted(keys, "key symbol")] * (node in self._own)
        parts += [counted(len(self.dealt[node]), "dealt row")] if node in self.dealt else []
        if incoming := self.network.ids(self.network.incoming[node]):
            parts.append(f"{counted(self.edge_symbols, 'symbol')} from each of {listing(incoming)}")
        return f"{node} has {', '.join(parts) or 'no inputs'}"

    def local_names(self, node: str) -> list[str]:
        own = self._own_names(node)
        taken = {*own, *self._own_aliases(node)}
        for column, source in self._misnumbered(node).items():
            own[column] = f"{quote(source)}.m1"
        return own + [
            (backticked(edge) if taken & {edge, edge + suffix} else quote(edge)) + suffix
            for edge in self.network.ids(self.network.incoming[node])
            for suffix in self._edge_suffixes()
        ]

    def global_names(self) -> list[str]:
        return [f"{quote(v.origin)}.{name}" for v in self.variables for name in _names(v)]

    def local_vocabulary(self, node: str) -> Vocabulary:
        own = self._own_names(node)
        columns = {name: column for column, name in enumerate(own)} | self._own_aliases(node)
        column = len(own)
        for edge in self.network.ids(self.network.incoming[node]):
            for position, suffix in enumerate(self._edge_suffixes(), 1):
                for form in spellings(edge, suffix) + spellings(edge, f"[{position}]"):
                    columns.setdefault(form, column)
                column += 1
        ambiguous = {
            own[at]: f"{own[at]} is a source, but {node}'s message number {at + 1} is that of "
            f"{source}; write {own[at]}.m1 or {quote(source)}.m1"
            for at, source in self._misnumbered(node).items()
        }
        return Vocabulary(self.field, columns, column, ambiguous)

    def global_vocabulary(self) -> Vocabulary:
        columns: dict[str, int] = {}
        for variable in self.variables:
            for column, name in zip(variable.columns, _names(variable), strict=True):
                columns |= dict.fromkeys(spellings(variable.origin, f".{name}"), column)
        if self.message_symbols == 1:  # a source's name alone then stands for its message
            for source, (column,) in zip(
                self.network.sources, self.message_columns.tolist(), strict=True
            ):
                columns |= dict.fromkeys(spellings(source), column)
        dealt, ambiguous = dealt_names(self.dealt_symbols), {}
        for column, name in enumerate(dealt, self.dimension - self.dealt_symbols):
            if columns.setdefault(name, column) != column:
                ambiguous[name] = (
                    f"{name} is both a source and a dealt symbol; write {name}.m1 or "
                    f"{self.network.dealer}.k{name[1:]}"
                )
        return Vocabulary(self.field, columns, self.dimension, ambiguous)

    @cached_property
    def _columns(self) -> dict[tuple[Kind, str], range]:
        return {(v.kind, v.origin): v.columns for v in self.variables}

    def _suits_sparse_rows(self) -> bool:
        """By a bound on the terms that deriving them takes, which is one on their entries too."""
        network, height = self.network, self.edge_symbols
        if (dense := self.channels * height * self.dimension) <= DENSE:
            return False
        if self.dealt or self.problem.coalitions:  # their checks take all rows in full
            return False
        widest, counts = self.message_symbols + max(self.key_symbols), network.upstream_counts
        inputs = {node: len(self._own.get(node, ())) for node in network.nodes}
        for _, tail, head in network.edges:
            inputs[head] += height * min(counts[tail] * widest, self.dimension)
        terms = height * sum(inputs[edge.tail] for edge in network.edges)
        few = terms * _TERM <= dense and terms <= limits.SPARSE_TERMS
        return few and self.problem.wiretaps.size * height <= _SPARSE_SET

    def _check_size(self) -> None:
        """Refuse, before anything is allocated, a code whose checking would not end."""
        field, network, dimension = self.field, self.network, self.dimension
        local = elimination = 0
        for node, width in self._widths.items():
            local += len(network.outgoing[node]) * self.edge_symbols * width
            elimination += width * min(width, dimension)
        limits.require_within(local, limits.LOCAL_COEFFICIENTS, "local coefficients")
        carried = self.channels * self.edge_symbols
        wanted = decoding = 0
        for node, function in self.problem.demands:
            symbols = len(function) * self.message_symbols
            wanted += symbols
            decoding += symbols * min(self.local_width(node), dimension)
        held = max(map(len, network.messages_at.values())) * self.message_symbols
        self.require_dense(carried * (not self.is_sparse) + wanted + held + max(self.key_symbols))
        rank = len(self.problem.secret_echelon[1])
        splitting = carried * self.message_symbols * rank * (len(network.sources) - rank)
        if self.is_sparse:  # the work of a decoder is known only once its inputs are
            local = elimination = decoding = 0
        require_affordable(field, (local + elimination + decoding) * dimension + splitting)

    def _own_names(self, node: str) -> list[str]:
        """A node numbers its message symbols through, whatever sources they belong to."""
        counts = (*self.own_symbols(node), len(self.dealt.get(node, ())))
        return [f"{x}{i + 1}" for x, count in zip("mkz", counts, strict=True) for i in range(count)]

    def _misnumbered(self, node: str) -> dict[int, str]:
        """The source of each message whose number, such as m2, names another one at that node."""
        held = [self.network.sources[i] for i in self.network.messages_at.get(node, ())]
        names = set(held) if self.message_symbols == 1 else set()
        return {at: source for at, source in enumerate(held) if f"m{at + 1}" in names - {source}}

    def _own_aliases(self, node: str) -> dict[str, int]:
        """A source's only message is also `m`, and `m3` at the third source; so for keys.

        Where `held_by` puts messages at a node, each also goes by its source's name. In backticks,
        that of an incoming edge goes first.
        """
        messages, keys = self.own_symbols(node)
        places = self.network.messages_at.get(node, [0])
        number = places[0] + 1
        aliases = {"m": 0, f"m{number}": 0} if messages == 1 else {}
        aliases |= {"k": messages, f"k{number}": messages} if keys == 1 else {}
        if len(self.dealt.get(node, ())) == 1:
            aliases["z"] = messages + keys
        count = self.message_symbols
        for column in range(messages):
            source = self.network.sources[places[column // count]]
            suffixes = [f"[{column % count + 1}]", f".m{column % count + 1}", *[""] * (count == 1)]
            for suffix in suffixes if source != node or len(places) > 1 else ():
                aliases |= dict.fromkeys(spellings(source, suffix), column)
        for edge in self.network.ids(self.network.incoming[node]):
            for suffix in "", *(f"[{i + 1}]" for i in range(self.edge_symbols)):
                aliases.pop(backticked(edge) + suffix, None)
        # The numbered names keep their meaning, so that what is written reads back the same.
        numbered = set(self._own_names(node))
        return {name: column for name, column in aliases.items() if name not in numbered}

    def _edge_suffixes(self) -> list[str]:
        return [f"[{i + 1}]" for i in range(self.edge_symbols)] if self.edge_symbols > 1 else [""]


def dealt_names(count: int) -> list[str]:
    """The dealt symbols in an expression. A node's rows over them are its z1, z2, ..."""
    return [f"d{i + 1}" for i in range(count)]


def _names(variable: Variable) -> list[str]:
    letter = "m" if variable.kind == "message" else "k"
    return [f"{letter}{i + 1}" for i in range(len(variable.columns))]
