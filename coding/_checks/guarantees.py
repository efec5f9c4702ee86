"""Proofs that no coalition or wiretap set learns anything of the messages, with no enumeration.

They are sufficient, not necessary. Where one fails it names coalitions that are worth a look. The
manual's page on verifying gives the arguments in full.
"""

import functools
import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array, Field
from snfc.coding._model.flow import UNCUTTABLE, Digraph, Flow, union
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.observers import Coalition, Coalitions

_OPERATIONS = 3 * 10**11  # that the search for relations may take
_SUSPECTS = 20


class _KeyGraph(NamedTuple):
    """A link joins two `nodes` whose pads share a symbol, and names the others who hold it."""

    nodes: tuple[str, ...]
    links: tuple[tuple[int, int, tuple[str, ...]], ...]


class _Padding(NamedTuple):
    """Each node's `pads`, their `graphs` if any, and dealt symbols that tell all pads apart."""

    pads: dict[str, Array]
    graphs: list[_KeyGraph] | None
    telling: list[int]


_paddings = WeakKeyDictionary[LinearCode, _Padding]()  # every entry of a problem asks anew


def hides_all(code: LinearCode, entry: Coalitions) -> tuple[bool, list[Coalition]]:
    """Whether that is proved and, if not, some suspects."""
    if code not in _paddings:
        _paddings[code] = _padding(code)
    pads, graphs, telling = _paddings[code]
    if graphs is None:
        shares = functools.partial(_with_shares, code)
        return _no_light_relation(code, entry, shares, code.key_columns)
    for graph in graphs:
        holders = set(graph.nodes).union(*(others for _, _, others in graph.links))
        fixed, pool = (tuple(filter(holders.__contains__, v)) for v in (entry.fixed, entry.pool))
        linked, apart = _stays_linked(graph, Coalitions(fixed, entry.size, pool))
        if not linked:
            return False, [entry.fixed + nodes for nodes in apart]

    def heard(node: str) -> Array:
        """With the honest nodes still linked, a member's keys tell no more than its pads do."""
        edges = code.vectors_of([*code.network.incoming[node], *code.network.outgoing[node]])
        own = code.field.zeros(len(pads.get(node, ())), code.dimension)
        if node in pads:
            own[:, -code.dealt_symbols :] = pads[node]
        return np.vstack([edges, own])

    drawn, dealt = np.split(code.key_columns, [-code.dealt_symbols])
    return _no_light_relation(code, entry, heard, np.concatenate([drawn, dealt[telling]]))


def hides_from_taps(code: LinearCode) -> bool:
    """Whether it is proved that no wiretap set learns anything about the messages.

    Take what all edges that can be tapped reveal together, and the sources that have a part in each
    of those functions. It is enough that no set carries a part of each of those sources.
    """
    field, wiretaps, keys = code.field, code.problem.wiretaps, len(code.key_columns)
    rows = code.vectors_of(wiretaps.among)
    if len(rows) * min(rows.shape) * code.dimension * field.effort > _OPERATIONS:
        return False
    order = np.concatenate([code.key_columns, code.message_columns.ravel()])
    basis, pivots = linalg.echelon(field, rows[:, order])
    revealed = basis[sum(pivot < keys for pivot in pivots) :, keys:]
    if not len(revealed):
        return True
    parts = np.split(revealed, len(code.message_columns), axis=1)
    needed = code.message_columns[[linalg.rank(field, part) == len(revealed) for part in parts]]
    carried = code.global_vectors[list(wiretaps.among)][:, :, needed].any(axis=(1, 3))
    return bool(np.sort(carried.sum(axis=1))[::-1][: wiretaps.size].sum() < len(needed))


def _with_shares(code: LinearCode, node: str) -> Array:
    return code.vectors_of(code.heard_by([node]))


def _no_light_relation(
    code: LinearCode, entry: Coalitions, heard: Callable[[str], Array], key_columns: Array
) -> tuple[bool, list[Coalition]]:
    """A coalition learns something only from a *relation*: a combination in which the keys cancel.

    Each relation must need more members than can join, or yield only what its members are given.
    The keys cancel in all that is `heard` if they do in `key_columns`.
    """
    field, keys = code.field, len(key_columns)
    order = np.concatenate([key_columns, code.message_columns.ravel()])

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
    if len(rows) ** 2 * len(order) * field.effort > _OPERATIONS:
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


def _padding(code: LinearCode) -> _Padding:
    """A node's pads are a basis of what its dealt rows add to its edges, over the dealt symbols."""
    pads = {}
    for node, rows in code.dealt.items():
        used = code.node_matrix(node)[:, sum(code.own_symbols(node)) : code.held_symbols(node)]
        pads[node] = linalg.basis(code.field, code.field.matmul(used, rows))
    return _Padding(pads, *_key_graphs(code, pads))


def _key_graphs(
    code: LinearCode, pads: dict[str, Array]
) -> tuple[list[_KeyGraph] | None, list[int]]:
    """The graphs of pads that cancel in pairs, None if the code is otherwise; and their pivots.

    Each symbol in use must be held plainly, and be in one pad of each of two nodes. In a graph each
    node has one pad, and all of them together cancel.
    """
    if not pads or any((np.count_nonzero(r, axis=1) != 1).any() for r in code.dealt.values()):
        return None, []
    stack = np.vstack(list(pads.values()))
    owners = [node for node, rows in pads.items() for _ in rows]
    if (np.count_nonzero(stack[:, stack.any(axis=0)], axis=0) != 2).any():
        return None, []
    holders: list[list[str]] = [[] for _ in range(code.dealt_symbols)]
    for node, rows in code.dealt.items():
        for symbol in np.flatnonzero(rows.any(axis=0)).tolist():
            holders[symbol].append(node)
    graphs, telling = [], []
    for group in _connected(stack != 0):
        nodes, rows = tuple(owners[row] for row in group), stack[group]
        telling += (pivots := linalg.echelon(code.field, rows)[1])
        if len(set(nodes)) < len(nodes) or len(pivots) != len(nodes) - 1:
            return None, []
        symbols, ends = (each.reshape(-1, 2).tolist() for each in np.nonzero(rows.T))
        links = {
            (a, b, tuple(v for v in holders[symbol] if v not in (nodes[a], nodes[b])))
            for (symbol, _), (a, b) in zip(symbols, ends, strict=True)
        }
        graphs.append(_KeyGraph(nodes, tuple(sorted(links))))
    return graphs, telling


@functools.lru_cache(maxsize=4)
def _stays_linked(graph: _KeyGraph, entry: Coalitions) -> tuple[bool, tuple[Coalition, ...]]:
    """Whether that is proved of the nodes outside any coalition; if not, members that may cut it.

    A link is lost once any holder of its symbol is a member.
    """
    fixed, pool = set(entry.fixed), set(entry.pool)
    kept = [i for i, node in enumerate(graph.nodes) if node not in fixed]
    links = [
        (a, b, pool.intersection(others))
        for a, b, others in graph.links
        if fixed.isdisjoint((graph.nodes[a], graph.nodes[b], *others))
    ]
    apart = _separator(graph.nodes, kept, [(a, b) for a, b, _ in links], entry)
    if apart is not None:
        return False, (apart,)
    in_pairs = not any(others for _, _, others in links)
    return in_pairs or _has_separate_paths(graph.nodes, kept, links, entry), ()


def _separator(
    nodes: Sequence[str], kept: list[int], links: list[tuple[int, int]], entry: Coalitions
) -> Coalition | None:
    """Members of the pool, no more than can join, without whom the `kept` nodes fall apart.

    By Even's test: such a set parts two of the first nodes, or a later one from all before it. Node
    i is entered at 2i and left at 2i + 1, so that the arc between stands for the node.
    """
    pool = set(entry.pool)
    arcs = [(2 * i, 2 * i + 1) for i in kept]
    capacities = [1 if nodes[i] in pool else UNCUTTABLE for i in kept]
    for a, b in links:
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


def _has_separate_paths(
    nodes: Sequence[str], kept: list[int], links: list[tuple[int, int, set[str]]], entry: Coalitions
) -> bool:
    """Even's test for groups: it seeks more paths than there are members, none of whom cuts two.

    The paths are taken one after another, each with the fewest holders, so it may miss some.
    """
    bits = {node: 1 << place for place, node in enumerate(entry.pool)}
    own = [bits.get(node, 0) for node in nodes]
    steps: list[list[tuple[int, int]]] = [[] for _ in nodes]
    for a, b, others in links:
        cutting = union([own[a], own[b], *(bits[node] for node in others)])
        steps[a].append((b, cutting))
        steps[b].append((a, cutting))

    def path(start: int, ends: set[int], honest: int, taken: int) -> int | None:
        """Those who can cut one more path, which none of the `taken` can."""
        queue, seen = [(0, start, 0)], set[int]()
        while queue:
            _, node, cutting = heapq.heappop(queue)
            if node in ends:
                return cutting
            for other, more in () if node in seen else steps[node]:
                if other not in seen and not more & taken:
                    total = cutting | more & ~honest
                    heapq.heappush(queue, (total.bit_count(), other, total))
            seen.add(node)
        return None

    def holds(start: int, ends: set[int], honest: int) -> bool:
        taken = 0
        for _ in range(entry.size + 1):
            if (cutting := path(start, ends, honest, taken)) is None:
                return False
            taken |= cutting
        return True

    # One of the first nodes is honest, so a node that keeps a path to each of them is linked too.
    return all(
        (place > entry.size and holds(node, set(kept[:place]), own[node]))
        or all(holds(node, {v}, own[node] | own[v]) for v in kept[: min(place, entry.size + 1)])
        for place, node in enumerate(kept)
    )
