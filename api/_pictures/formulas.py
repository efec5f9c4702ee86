"""A code's edges as equations, cut to what fits in a picture."""

from collections.abc import Sequence

from snfc._pictures.drawing import shorten
from snfc.coding._algebra.field import Array, Field
from snfc.coding._model.expressions import format_row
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
    return [_formulas(code.field, edge.id, rows, names[edge.tail]) for edge, rows in pairs]


def global_formulas(code: LinearCode) -> list[list[str]]:
    """For each edge, its first symbols in terms of all messages, keys and dealt symbols."""
    drawn = code.dimension - code.dealt_symbols
    names = code.global_names()[:drawn] + dealt_names(code.dealt_symbols)
    pairs = zip(code.network.edges, code.global_vectors, strict=True)
    return [_formulas(code.field, edge.id, rows, names) for edge, rows in pairs]


def edge_labels(network: Network, code: LinearCode | None = None) -> list[str]:
    """Each edge's equation if all of them are short, and otherwise its id."""
    if code and code.edge_symbols == 1:
        equations = [lines[0] for lines in local_formulas(code)]
        if max(map(len, equations)) <= _LONGEST_LABEL:
            return equations
    return [shorten(edge.id) for edge in network.edges]


def _formulas(field: Field, edge: str, rows: Array, names: Sequence[str]) -> list[str]:
    lines = [
        f"{edge}{f'[{position}]' if len(rows) > 1 else ''} = "
        + shorten(format_row(field, row, names), _LONGEST_ROW)
        for position, row in enumerate(rows[:_ROWS], 1)
    ]
    return lines + [f"and {len(rows) - _ROWS:,} more"] * (len(rows) > _ROWS)
