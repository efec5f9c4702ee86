"""Which coefficient of a row stands for which symbol, and what that symbol is called."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from snfc.coding import _limits as limits
from snfc.coding._algebra.field import Array
from snfc.coding._errors import counted, listing
from snfc.coding._model.expressions import Vocabulary, backticked, quote, spellings
from snfc.coding._model.problem import Problem, require_affordable


class Variable(NamedTuple):
    """Independent symbols that arise at `origin`, and their `columns` in a global row."""

    kind: Literal["message", "key"]
    origin: str
    columns: range


class Layout:
    """The shape of a code on a problem: its `variables`, and what each node holds of them.

    A *global* row runs over the variables: message and keys of the first source, then of the
    second, and so on. That order is the one of `global_edges` in a file; ask for `held` rows or a
    variable's columns, and do not count on it. A *local* row runs over the symbols that a node
    holds, messages before keys, then over those of each incoming edge.
    """

    def __init__(
        self, problem: Problem, message_symbols: int, edge_symbols: int, key_symbols: Sequence[int]
    ) -> None:
        self.problem = problem
        self.field = problem.gf
        self.network = problem.network
        self.message_symbols = message_symbols
        self.edge_symbols = edge_symbols
        self.key_symbols = tuple(key_symbols)
        self.variables: list[Variable] = []
        self.dimension = 0
        self._holdings: dict[str, list[Variable]] = {}
        self._counts: dict[str, tuple[int, int]] = {}
        for source, keys in zip(self.network.sources, key_symbols, strict=True):
            held = [self._add("message", source, message_symbols), self._add("key", source, keys)]
            self._holdings[source], self._counts[source] = held, (message_symbols, keys)
        self._check_size()

    @cached_property
    def message_columns(self) -> Array:
        """The global columns of the messages, shaped (sources, message_symbols)."""
        starts = [v.columns.start for v in self.variables if v.kind == "message"]
        columns: Array = np.add.outer(starts, np.arange(self.message_symbols))
        return columns

    @cached_property
    def key_columns(self) -> Array:
        return np.delete(np.arange(self.dimension), self.message_columns.ravel())

    def columns_from(self, origin: str, kind: Literal["message", "key"]) -> list[int]:
        """The global columns of a node's message, or of the keys that it draws."""
        own = (v for v in self.variables if v.origin == origin and v.kind == kind)
        return [column for variable in own for column in variable.columns]

    def origins(self, columns: Iterable[int]) -> list[str]:
        """The nodes at which the symbols in some global columns arise, each once."""
        wanted = set(columns)
        found = (v.origin for v in self.variables if not wanted.isdisjoint(v.columns))
        return list(dict.fromkeys(found))

    def held(self, node: str) -> Array:
        """The global rows of what a node has before it hears anything."""
        columns = [column for held in self._holdings.get(node, ()) for column in held.columns]
        rows = self.field.zeros(len(columns), self.dimension)
        for row, column in enumerate(columns):
            rows[row, column] = 1
        return rows

    def inputs(self, node: str, global_vectors: Array) -> Array:
        """The global rows of what a node holds and hears, in the order of a local row."""
        heard = global_vectors[self.network.incoming[node]].reshape(-1, self.dimension)
        return np.vstack([self.held(node), heard]) if node in self._holdings else heard

    def own_symbols(self, node: str) -> tuple[int, int]:
        """How many of a node's `held` rows are messages, and how many are keys."""
        return self._counts.get(node, (0, 0))

    def local_width(self, node: str) -> int:
        return sum(self.own_symbols(node)) + len(self.network.incoming[node]) * self.edge_symbols

    def describe_inputs(self, node: str) -> str:
        messages, keys = self.own_symbols(node)
        parts = [counted(messages, "message symbol"), counted(keys, "key symbol")] * bool(messages)
        if incoming := self.network.ids(self.network.incoming[node]):
            parts.append(f"{counted(self.edge_symbols, 'symbol')} from each of {listing(incoming)}")
        return f"{node} has {', '.join(parts) or 'no inputs'}"

    def local_names(self, node: str) -> list[str]:
        own = self._own_names(node)
        taken = {*own, *self._own_aliases(node)}
        return own + [
            (backticked(edge) if edge in taken else quote(edge)) + suffix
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
        return Vocabulary(self.field, columns, column)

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
        return Vocabulary(self.field, columns, self.dimension)

    def _add(self, kind: Literal["message", "key"], origin: str, symbols: int) -> Variable:
        variable = Variable(kind, origin, range(self.dimension, self.dimension + symbols))
        self.variables.append(variable)
        self.dimension += symbols
        return variable

    def _check_size(self) -> None:
        """Refuse, before anything is allocated, a code whose checking would not end."""
        field, network, dimension = self.field, self.network, self.dimension
        local = elimination = 0
        for node in network.nodes:
            width = self.local_width(node)
            local += len(network.outgoing[node]) * self.edge_symbols * width
            elimination += width * min(width, dimension)
        limits.require_within(local, limits.LOCAL_COEFFICIENTS, "local coefficients")
        carried = len(network.edges) * self.edge_symbols
        wanted = decoding = 0
        for node, function in self.problem.demands:
            symbols = len(function) * self.message_symbols
            wanted += symbols
            decoding += symbols * min(self.local_width(node), dimension)
        rows = carried + wanted + self.message_symbols + max(self.key_symbols)
        most = limits.GLOBAL_COEFFICIENTS // field.dtype.itemsize
        limits.require_within(rows * dimension, most, f"global coefficients in {field}")
        rank = len(self.problem.secret_echelon[1])
        splitting = carried * self.message_symbols * rank * (len(network.sources) - rank)
        require_affordable(field, (local + elimination + decoding) * dimension + splitting)

    def _own_names(self, node: str) -> list[str]:
        return [name for variable in self._holdings.get(node, ()) for name in _names(variable)]

    def _own_aliases(self, node: str) -> dict[str, int]:
        """A source's only message is also `m`, and `m3` at the third source; so for keys."""
        messages, keys = self.own_symbols(node)
        number = self.network.source_index.get(node, 0) + 1
        aliases = {"m": 0, f"m{number}": 0} if messages == 1 else {}
        return aliases | ({"k": messages, f"k{number}": messages} if keys == 1 else {})

    def _edge_suffixes(self) -> list[str]:
        return [f"[{i + 1}]" for i in range(self.edge_symbols)] if self.edge_symbols > 1 else [""]


def _names(variable: Variable) -> list[str]:
    letter = "m" if variable.kind == "message" else "k"
    return [f"{letter}{i + 1}" for i in range(len(variable.columns))]
