"""Fitting a code file to a problem."""

from functools import cache, partial

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._algebra.fields import finite_field
from snfc.coding._errors import InputError, counted, listing, unknown
from snfc.coding._files.document import blamed_on, is_integer, to_integer
from snfc.coding._model.code import Code
from snfc.coding._model.expressions import is_flat, to_matrix
from snfc.coding._model.layout import Layout
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Problem

_ANOTHER = "Is this code for another problem?"


def bind(problem: Problem, code: Code) -> LinearCode:
    """The matrices of `code` on `problem`. Raises InputError where the two do not fit."""
    with blamed_on(code):
        _check_names(problem, code)
        keys = [code.key_symbols.get(source, 0) for source in problem.sources]
        layout = Layout(problem, code.message_symbols, code.edge_symbols, keys)
        matrices = _matrices(layout, code)
        local = matrices if code.edges is not None else _localise(layout, np.array(matrices))
        return LinearCode(problem, code.message_symbols, code.edge_symbols, keys, local)


def _form(code: Code) -> tuple[str, dict[str, str | list[list[int] | str]]]:
    if code.edges is not None:
        return "edges", code.edges
    return "global_edges", code.global_edges or {}


def _check_names(problem: Problem, code: Code) -> None:
    field = finite_field(code.field, code.polynomial)
    if field.order != problem.gf.order:
        cause = f"the code is over {field}, but the problem over {problem.gf}. {_ANOTHER}"
        raise InputError(cause, ("field",))
    if code.polynomial is not None and field is not problem.gf:
        raise InputError(f"the problem uses another polynomial. {_ANOTHER}", ("polynomial",))
    for source in code.key_symbols:
        if source not in problem.network.source_index:
            cause = unknown("source", source, problem.sources)
            raise InputError(f"{cause} ({_ANOTHER})", ("key_symbols", source))
    key, given = _form(code)
    known = problem.network.edge_index
    for edge in given:
        if edge not in known:
            raise InputError(f"the problem has no edge {edge!r}. {_ANOTHER}", (key, edge))
    if missing := [edge for edge in known if edge not in given]:
        raise InputError(f"there are no rows for {listing(missing)}. {_ANOTHER}", (key,))


def _matrices(layout: Layout, code: Code) -> list[Array]:
    key, given = _form(code)
    local_vocabulary, vocabulary = cache(layout.local_vocabulary), cache(layout.global_vocabulary)
    width, columns = layout.dimension, "every source's message and key symbols"
    names = layout.network.edge_index if key == "edges" else layout.network.source_index
    matrices = []
    for edge in layout.network.edges:
        rows = given[edge.id]
        if key == "edges":
            width, columns = layout.local_width(edge.tail), layout.describe_inputs(edge.tail)
        # [3] is a coefficient too, unless something is named 3.
        single = width == 1 and len(rows) == 1 and is_integer(rows[0]) and rows[0] not in names
        if code.edge_symbols == 1 and not isinstance(rows, str) and (single or is_flat(rows)):
            rows = [[to_integer(value) for value in rows]]
        count = 1 if isinstance(rows, str) else len(rows)
        if count != code.edge_symbols:
            cause = f"it has {counted(count, 'row')}, but edge_symbols is {code.edge_symbols}"
            raise InputError(cause, (key, edge.id))
        symbols = partial(local_vocabulary, edge.tail) if key == "edges" else vocabulary
        matrices.append(to_matrix(layout.field, rows, width, symbols, columns, (key, edge.id)))
    return matrices


def _localise(layout: Layout, vectors: Array) -> list[Array]:
    """Local rows that give the global ones; fails at the first edge whose tail cannot."""
    local: dict[EdgeIndex, Array] = {}
    for node in layout.network.nodes:
        if not (outgoing := layout.network.outgoing[node]):
            continue
        sent = vectors[outgoing].reshape(-1, layout.dimension)
        rows, solved = linalg.express(layout.field, sent, layout.inputs(node, vectors))
        if not solved.all():
            name = layout.network.edges[outgoing[solved.argmin() // layout.edge_symbols]].id
            cause = f"{node} cannot compute {name} from its inputs: {layout.describe_inputs(node)}"
            raise InputError(cause, ("global_edges", name))
        local.update(zip(outgoing, np.split(rows, len(outgoing)), strict=True))
    return [local[edge] for edge in sorted(local)]
