"""A code's edges as equations, cut to what fits in a picture."""

from collections.abc import Sequence

from snfc._pictures.drawing import shorten
from snfc.coding._model.expressions import format_row, format_terms
from snfc.coding._model.layout import dealt_names
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import Network

_ROWS = 4
_LONGEST_ROW = 160
_LONGEST_LABEL = 32


def local_formulas(code: LinearCode) -> list[list[str]]:
    """For each edge, its first symbols in terms of its tail's inputs."""
    names = {node: code.local_names(node) for node in code.network.nodes}
    pairs = zip(code.network.edges, code.local, strict=True)
    return [
        _formulas(
            edge.id, len(rows), [format_row(code.field, r, names[edge.tail]) for r in rows[:_ROWS]]
        )
        for edge, rows in pairs
    ]


def global_formulas(code: LinearCode) -> list[list[str]]:
    """For each edge, its first symbols in terms of all messages, keys and dealt symbols."""
    drawn = code.dimension - code.dealt_symbols
    names = code.global_names()[:drawn] + dealt_names(code.dealt_symbols)
    vectors, height = code.sparse_vectors, code.edge_symbols

    def expression(row: int) -> str:
        terms = slice(vectors.starts[row], vectors.starts[row + 1])
        values = map(code.field.signed, vectors.values[terms].tolist())
        return format_terms(zip(vectors.columns[terms].tolist(), values, strict=True), names)

    return [
        _formulas(edge.id, height, [expression(i * height + j) for j in range(min(height, _ROWS))])
        for i, edge in enumerate(code.network.edges)
    ]


def edge_labels(network: Network, code: LinearCode | None = None) -> list[str]:
    """Each edge's equation if all of them are short, and otherwise its id."""
    if code and code.edge_symbols == 1:
        equations = [lines[0] for lines in local_formulas(code)]
        if max(map(len, equations)) <= _LONGEST_LABEL:
            return equations
    return [shorten(edge.id) for edge in network.edges]


def _formulas(edge: str, height: int, first: Sequence[str]) -> list[str]:
    lines = [
        f"{edge}{f'[{position}]' if height > 1 else ''} = {shorten(expression, _LONGEST_ROW)}"
        for position, expression in enumerate(first, 1)
    ]
    return lines + [f"and {height - _ROWS:,} more"] * (height > _ROWS)
