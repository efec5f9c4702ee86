"""Which coefficient of a row stands for which symbol, and what that symbol is called."""

import itertools
from collections.abc import Sequence

from snfc.coding import _limits as limits
from snfc.coding._errors import counted, listing
from snfc.coding._model.expressions import Vocabulary, backticked, quote, spellings
from snfc.coding._model.problem import Problem, require_affordable


class Layout:
    """The shape of a code on a problem.

    A *local* row runs over a node's messages, its keys, then the symbols of each incoming edge.
    A *global* row runs over (messages, keys) of the first source, then of the second, and so on.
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
        sizes = (message_symbols + keys for keys in key_symbols)
        *self.offsets, self.dimension = itertools.accumulate(sizes, initial=0)
        self._check_size()

    def own_symbols(self, node: str) -> tuple[int, int]:
        """How many message and key symbols a node has: none unless it is a source."""
        source = self.network.source_index.get(node)
        return (0, 0) if source is None else (self.message_symbols, self.key_symbols[source])

    def own_columns(self, node: str) -> range:
        """Where a node's messages and keys stand in a global row."""
        start = self.offsets[self.network.source_index.get(node, 0)]
        return range(start, start + sum(self.own_symbols(node)))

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
        sources = self.network.sources
        return [f"{quote(s)}.{name}" for s in sources for name in self._own_names(s)]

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
        for source, offset in zip(self.network.sources, self.offsets, strict=True):
            suffixes = {f".{name}": i for i, name in enumerate(self._own_names(source))}
            if self.message_symbols == 1:
                suffixes[""] = 0
            for suffix, column in suffixes.items():
                columns |= dict.fromkeys(spellings(source, suffix), offset + column)
        return Vocabulary(self.field, columns, self.dimension)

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
        wanted = len(self.problem.target_matrix) * self.message_symbols
        rows = carried + wanted + self.message_symbols + max(self.key_symbols)
        most = limits.GLOBAL_COEFFICIENTS // field.dtype.itemsize
        limits.require_within(rows * dimension, most, f"global coefficients in {field}")
        decoding = wanted * min(self.local_width(network.sink), dimension)
        rank = len(self.problem.secret_echelon[1])
        splitting = carried * self.message_symbols * rank * (len(network.sources) - rank)
        require_affordable(field, (local + elimination + decoding) * dimension + splitting)

    def _own_names(self, node: str) -> list[str]:
        messages, keys = self.own_symbols(node)
        return [f"m{i + 1}" for i in range(messages)] + [f"k{i + 1}" for i in range(keys)]

    def _own_aliases(self, node: str) -> dict[str, int]:
        """A source's only message is also `m`, and `m3` at the third source; so for keys."""
        messages, keys = self.own_symbols(node)
        number = self.network.source_index.get(node, 0) + 1
        aliases = {"m": 0, f"m{number}": 0} if messages == 1 else {}
        return aliases | ({"k": messages, f"k{number}": messages} if keys == 1 else {})

    def _edge_suffixes(self) -> list[str]:
        return [f"[{i + 1}]" for i in range(self.edge_symbols)] if self.edge_symbols > 1 else [""]
