"""Proofs that no coalition of an entry learns anything about the messages, with no enumeration.

They are sufficient, not necessary. Where one fails it names coalitions that are worth a look. The
manual's page on verifying gives the arguments in full.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._model.flow import UNCUTTABLE, Digraph, Flow, union
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.observers import Coalition, Coalitions

_OPERATIONS = 3 * 10**11  # that the search for relations may take
_SUSPECTS = 20


def hides_all(code: LinearCode, entry: Coalitions) -> tuple[bool, list[Coalition]]:
    """Whether that is proved and, if not, some suspects."""
    pads = _pads(code)
    graphs = _key_graphs(code, pads)
    if graphs is None:
        return _no_light_relation(code, entry, lambda v: code.vectors_of(code.heard_by([v])))
    for nodes, links in graphs:
        if (apart := _separator(nodes, links, entry)) is not None:
            return False, [entry.fixed + apart]

    def heard(node: str) -> Array:
        """With the honest nodes still linked, a member's keys tell no more than its pads do."""
        edges = code.vectors_of([*code.network.incoming[node], *code.network.outgoing[node]])
        own = code.field.zeros(len(pads.get(node, ())), code.dimension)
        if node in pads:
            own[:, -code.dealt_symbols :] = pads[node]
        return np.vstack([edges, own])

    return _no_light_relation(code, entry, heard)


def _no_light_relation(
    code: LinearCode, entry: Coalitions, heard: Callable[[str], Array]
) -> tuple[bool, list[Coalition]]:
    """A coalition learns something only from a *relation*: a combination in which the keys cancel.

    Each relation must need more members than can join, or yield only what its members are given.
    """
    field, keys = code.field, len(code.key_columns)
    order = np.concatenate([code.key_columns, code.message_columns.ravel()])

    def given(nodes: Sequence[str]) -> Array:
        return code.lift(code.problem.given_to(nodes))[:, order]

    fixed = given(entry.fixed)
    base = linalg.echelon(field, np.vstack([fixed, *(heard(v)[:, order] for v in entry.fixed)]))
    if sum(pivot >= keys for pivot in base[1]) > linalg.rank(field, fixed):
        return False, []
    own, blocks = [], []
    for node in entry.pool:
        known = linalg.echelon(field, linalg.reduce_modulo(field, given([node]), *base))
        rest = linalg.reduce_modulo(field, heard(node)[:, order], *base)
        rows, pivots = linalg.echelon(field, linalg.reduce_modulo(field, rest, *known))
        if pivots and pivots[-1] >= keys:
            return False, [(*entry.fixed, node)]
        own.append(known[0][:, keys:])
        blocks.append(rows)
    rows = np.vstack(blocks)
    if len(rows) ** 2 * code.dimension * field.effort > _OPERATIONS:
        return False, []
    owners = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    relations = linalg.left_kernel(field, rows[:, :keys])
    for group in _connected(relations != 0):
        words = relations[group]
        parts = {m: words[:, owners == m].T for m in np.unique(owners[words.any(axis=0)]).tolist()}
        if _least_members(field, list(parts.values())) > entry.size:
            continue
        needed = [own[m] for m, part in parts.items() if linalg.rank(field, part) == len(words)]
        yielded = field.matmul(words, rows[:, keys:])
        theirs = linalg.echelon(field, np.vstack([yielded[:0], *needed]))
        if linalg.reduce_modulo(field, yielded, *theirs).any():
            sets = sorted((np.unique(owners[word != 0]).tolist() for word in words), key=len)
            return False, [(*entry.fixed, *(entry.pool[m] for m in s)) for s in sets[:_SUSPECTS]]
    return True, []


def _least_members(field: Field, parts: list[Array]) -> int:
    """At least so many members are in every relation: one of each set that determines it."""
    count, span = 0, parts[0][:0]
    for part in parts:
        span = linalg.basis(field, np.vstack([span, part]))
        if len(span) == part.shape[1]:
            count, span = count + 1, part[:0]
    return count


def _connected(incidence: Array) -> Iterator[Array]:
    """The rows of a Boolean matrix in groups that share no column."""
    left = np.ones(len(incidence), bool)
    while left.any():
        group = new = np.arange(len(left)) == left.argmax()
        while new.any():
            new = incidence[:, incidence[new].any(axis=0)].any(axis=1) & ~group
            group = group | new
        left &= ~group
        yield np.flatnonzero(group)


def _pads(code: LinearCode) -> dict[str, Array]:
    """For each node, a basis of what its dealt rows add to its edges, over the dealt symbols."""
    pads = {}
    for node, rows in code.dealt.items():
        used = code.node_matrix(node)[:, sum(code.own_symbols(node)) : code.held_symbols(node)]
        pads[node] = linalg.basis(code.field, code.field.matmul(used, rows))
    return pads


def _key_graphs(
    code: LinearCode, pads: dict[str, Array]
) -> list[tuple[list[str], set[tuple[int, int]]]] | None:
    """The graphs of pads that cancel in pairs, as nodes and links; None if the code is otherwise.

    Each symbol in use must be held plainly by two nodes, and be in one pad of each. In a graph each
    node has one pad, and all of them together cancel.
    """
    if not pads or any((np.count_nonzero(r, axis=1) != 1).any() for r in code.dealt.values()):
        return None
    stack = np.vstack(list(pads.values()))
    owners = [node for node, rows in pads.items() for _ in rows]
    holders = np.sum([rows.any(axis=0) for rows in code.dealt.values()], axis=0)
    used = stack.any(axis=0)
    if (holders[used] != 2).any() or (np.count_nonzero(stack[:, used], axis=0) != 2).any():
        return None
    graphs = []
    for group in _connected(stack != 0):
        nodes, rows = [owners[row] for row in group], stack[group]
        if len(set(nodes)) < len(nodes) or linalg.rank(code.field, rows) != len(nodes) - 1:
            return None
        ends = np.nonzero(rows.T)[1].reshape(-1, 2)
        graphs.append((nodes, {(a, b) for a, b in ends.tolist()}))
    return graphs


def _separator(
    nodes: list[str], links: set[tuple[int, int]], entry: Coalitions
) -> tuple[str, ...] | None:
    """Members of the pool, no more than can join, without whom and the fixed the graph falls apart.

    By Even's test: such a set parts two of the first nodes, or a later one from all before it. Node
    i is entered at 2i and left at 2i + 1, so that the arc between stands for the node.
    """
    pool, kept = set(entry.pool), [i for i, node in enumerate(nodes) if node not in entry.fixed]
    arcs = [(2 * i, 2 * i + 1) for i in kept]
    capacities = [1 if nodes[i] in pool else UNCUTTABLE for i in kept]
    present = set(kept)
    for a, b in sorted(links):
        if a in present and b in present:
            arcs += [(2 * a + 1, 2 * b), (2 * b + 1, 2 * a)]
    capacities += [UNCUTTABLE] * (len(arcs) - len(kept))
    graph, enough = Digraph(2 * len(nodes), arcs), entry.size + 1
    pairs = ((a, 1 << 2 * b) for a, b in itertools.combinations(kept[:enough], 2))
    fans = ((kept[j], union(2 << 2 * i for i in kept[:j])) for j in range(enough, len(kept)))
    for start, ends in itertools.chain(pairs, fans):
        flow = Flow(graph, 2 << 2 * start, ends, capacities, supply=enough)
        if flow.value < enough and (cut := flow.nearest_cut()):
            return tuple(nodes[kept[arc]] for arc in cut.arcs)
    return None
