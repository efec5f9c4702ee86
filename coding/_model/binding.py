"""Fitting a code file to a problem."""

import itertools
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from snfc.coding import _limits as limits
from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._algebra.fields import finite_field
from snfc.coding._errors import InputError, counted, listing, unknown
from snfc.coding._files.document import blamed_on, is_integer, to_integer
from snfc.coding._model.code import Code
from snfc.coding._model.expressions import Vocabulary, apart, is_flat, to_matrix
from snfc.coding._model.layout import Dealt, Layout, dealt_names
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Problem

_ANOTHER = "Is this code for another problem?"


def bind(problem: Problem, code: Code) -> LinearCode:
    """The matrices of `code` on `problem`. Raises InputError where the two do not fit."""
    with blamed_on(code):
        _check_names(problem, code)
        keys = [code.key_symbols.get(node, 0) for node in problem.network.key_holders]
        shape = problem, code.message_symbols, code.edge_symbols, keys
        dealt = _dealt(problem, code)
        layout = Layout(*shape, dealt)
        if code.edges is None:
            layout.require_dense(layout.channels * code.edge_symbols)
        matrices = _matrices(layout, code)
        local = matrices if code.edges is not None else _localise(layout, np.array(matrices))
        return LinearCode(*shape, local, dealt)


def unlisted_edges(problem: Problem, code: Code) -> list[str]:
    """The edges that the code leaves out, and that therefore carry zeros."""
    given = _form(code)[1]
    return [edge for edge in problem.network.edge_index if edge not in given]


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
    network, drawing = problem.network, set(problem.network.key_holders)
    for node in code.key_symbols:
        if node not in drawing:
            hint = "it may draw keys if the problem lists it under key_nodes"
            cause = unknown("source", node, network.key_holders)
            hint = hint if node in network.incoming else _ANOTHER
            raise InputError(f"{cause} ({hint})", ("key_symbols", node))
    key, given = _form(code)
    known = network.edge_index
    for edge in given:
        if edge not in known:
            raise InputError(f"the problem has no edge {edge!r}. {_ANOTHER}", (key, edge))


def _dealt(problem: Problem, code: Code) -> Dealt:
    """The nodes' rows over the dealt symbols, which the problem's `shared_keys` must allow."""
    network, field, width = problem.network, problem.gf, code.dealt_symbols
    given = {node: apart(rows, ()) for node, rows in code.dealt.items() if rows != []}
    if not width and not given:
        return {}
    if not problem.shared_keys:
        cause = f"the code has dealt keys, but the problem no shared_keys. {_ANOTHER}"
        raise InputError(cause, ("dealt_symbols" if width else "dealt",))
    if not width or not given:
        raise InputError(
            "'dealt_symbols' and 'dealt' go together", ("dealt" if given else "dealt_symbols",)
        )
    count = sum(1 if isinstance(rows, str) else len(rows) for rows in given.values())
    limits.require_within(
        count * width, limits.GLOBAL_COEFFICIENTS // field.dtype.itemsize, "dealt coefficients"
    )
    columns = {name: column for column, name in enumerate(dealt_names(width))}
    symbols = cache(partial(Vocabulary, field, columns, width))
    dealt = {}
    for node, rows in given.items():
        place = "dealt", node
        network.known([node], place)
        if problem.shared_keys == "dealer" and node not in network.messages_at:
            raise InputError("the dealer serves only the nodes that hold messages", place)
        if not isinstance(rows, str) and all(map(is_integer, rows)) and len(rows) == width:
            rows = [[to_integer(value) for value in rows]]
        dealt[node] = to_matrix(field, rows, width, symbols, "one for each dealt symbol", place)
    if problem.shared_keys != "dealer":
        _check_groups(problem, dealt, width)
    return dealt


def _check_groups(problem: Problem, dealt: Dealt, width: int) -> None:
    holders: list[dict[str, None]] = [{} for _ in range(width)]
    for node, rows in dealt.items():
        if (mixed := np.flatnonzero(np.count_nonzero(rows, axis=1) != 1)).size:
            cause = "a group shares plain keys, so a row is one dealt symbol; a dealer may mix them"
            raise InputError(cause, ("dealt", node, int(mixed[0])))
        for symbol in (rows != 0).argmax(axis=1).tolist():
            holders[symbol][node] = None
    for symbol, nodes in enumerate(holders, 1):
        if not problem.is_key_group(nodes):
            cause = f"the holders of d{symbol} are {listing(nodes) or 'none'}"
            raise InputError(f"{cause}, which is no group of the problem's shared_keys", ("dealt",))


def _matrices(layout: Layout, code: Code) -> list[Array]:
    key, given = _form(code)
    local_vocabulary, vocabulary = cache(layout.local_vocabulary), cache(layout.global_vocabulary)
    width = layout.dimension
    columns: str | Callable[[], str] = "every source's message and key symbols"
    names = layout.network.edge_index if key == "edges" else layout.network.source_index
    matrices, plain = [], dict[tuple[int, str], Array]()
    for edge in layout.network.edges:
        if key == "edges":
            width, columns = (
                layout.local_width(edge.tail),
                partial(layout.describe_inputs, edge.tail),
            )
        if edge.id not in given:
            matrices.append(layout.field.zeros(code.edge_symbols, width))
            continue
        # Numbers mean the same at every node, and a large code repeats a few matrices.
        if (shape := (width, repr(given[edge.id]))) in plain:
            matrices.append(plain[shape].copy())
            continue
        rows = apart(given[edge.id], itertools.chain(names, layout.network.sources))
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
        if not any(isinstance(row, str) for row in given[edge.id]):
            plain[shape] = matrices[-1]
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
