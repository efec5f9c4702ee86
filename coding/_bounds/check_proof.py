"""Rechecks the inequalities of a Shannon bound, and adds them up.

It reads only the problem and the proof. Each inequality is tested against the rule that it names,
on the network itself, and the sum is taken in whole numbers. docs/theory.md proves the rules.
"""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._bounds.result import Inequality, Proof, Variable
from snfc.coding._model.problem import Problem


class Total(NamedTuple):
    """`rate` × R is at most `edges`, plus `dealt` times the entropy of the dealt keys."""

    rate: int = 0
    edges: int = 0
    dealt: int = 0


def conclusion(problem: Problem, proof: Proof | None) -> tuple[list[str], Total]:
    """What is wrong with a proof, and what it shows if nothing is."""
    if proof is None or not _is_well_formed(problem, proof):
        return ["not so: there is a proof, in the terms of this problem"], Total()
    rules, found = _Rules(problem, proof), []
    entropies = Counter[frozenset[str]]()
    for number, line in enumerate(proof.inequalities, 1):
        if not (line.weight > 0 and rules.allow(line)):
            found.append(f"not so: inequality {number} follows from the rule {line.rule!r}")
        for side, sign in (line.left, -1), (line.right, 1):
            for names in side:
                entropies[frozenset(names)] += sign * line.weight
    del entropies[frozenset()]
    dealt = [frozenset([n]) for n, v in proof.variables.items() if v == Variable(dealt=True)]
    keys = sum(entropies.pop(names, 0) for names in dealt)
    if any(entropies.values()):
        found.append("not so: the entropies cancel")
    rate = sum(line.weight * line.rate for line in proof.inequalities)
    edges = sum(line.weight * len(line.edges) for line in proof.inequalities)
    return found, Total(rate, edges, keys)


def _is_well_formed(problem: Problem, proof: Proof) -> bool:
    network, lines = problem.network, proof.inequalities
    variables = [*proof.variables.values(), proof.given]
    edges = [v.edges for v in variables] + [x.edges + x.wiretap + x.swapped for x in lines]
    nodes = [v.keys for v in variables] + [line.nodes for line in lines]
    terms = (names for line in lines for names in (*line.left, *line.right))
    rows = [row for variable in variables for row in variable.rows]
    return (
        set[str]().union(*edges) <= network.edge_index.keys()
        and set[str]().union(*nodes) <= network.incoming.keys()
        and set[str]().union(*(v.messages for v in variables)) <= network.source_index.keys()
        and set[str]().union(*terms) <= proof.variables.keys()
        and all(len(row) == len(network.sources) for row in rows)
        and all(0 <= entry < problem.gf.order for row in rows for entry in row)
    )


class _Known(NamedTuple):
    """Edges, nodes whose keys are known, a basis of functions, and whether all dealt keys are."""

    edges: frozenset[str]
    keys: frozenset[str]
    functions: Array
    dealt: bool


class _Rules:
    def __init__(self, problem: Problem, proof: Proof) -> None:
        self._problem, self._proof = problem, proof
        self._network, self._field = problem.network, problem.gf
        self._keepers = set(self._network.key_holders).union(*problem.key_groups)
        self._messages = self._field.eye(len(problem.sources))
        self._named = cache(lambda names: self._closure(proof.variables[name] for name in names))

    def allow(self, line: Inequality) -> bool:
        """An inequality has two sets on each side. Those that are left out are empty."""
        if max(len(line.left), len(line.right)) > (
            1 if line.rule in ("capacity", "messages") else 2
        ):
            return False
        if line.rate and line.rule != "messages":
            return False
        a, b, c, d = (
            self._named(frozenset(names))
            for side in (line.left, line.right)
            for names in [*side, [], []][:2]
        )
        match line.rule:
            case "shannon":
                return self._gives([c, d], a) and self._gives([c], b) and self._gives([d], b)
            case "capacity":
                return self._gives([c], a, line.edges)
            case "messages":
                ranks = len(c.functions) - len(a.functions)
                keys = a.keys <= c.keys and a.dealt <= c.dealt
                return self._is_plain(a) and keys and line.rate <= ranks
            case "independence":
                return self._independence(a, b, c, d)
            case "secrecy":
                return self._secrecy(line, a, b, c, d)
            case "symmetry":
                return self._symmetry(line.swapped, a, b, c, d)

    def _independence(self, a: _Known, b: _Known, both: _Known, common: _Known) -> bool:
        """H(A) + H(B) ≤ H(A, B) + H(C), where the keys of A and of B are independent given C's."""
        ranks = [len(each.functions) for each in (a, b, both, common)]
        return (
            self._is_plain(a)
            and self._is_plain(b)
            and self._gives([both], a)
            and self._gives([both], b)
            and ranks[0] + ranks[1] <= ranks[2] + ranks[3]
            and self._keys_apart(a, b, common.keys, common.dealt)
        )

    def _secrecy(
        self, line: Inequality, hidden: _Known, seen: _Known, both: _Known, given: _Known
    ) -> bool:
        """H(Z) + H(B) ≤ H(Z, B) + H(C) + |E|: the view is independent of Z, and with E gives B."""
        problem, network, field = self._problem, self._network, self._field
        if line.nodes:
            allowed = any(entry.allows(line.nodes) for entry in problem.coalitions)
        else:
            allowed = problem.wiretaps.allows(network.indices(line.wiretap))
        own = [network.sources[c] for node in line.nodes for c in network.messages_at.get(node, ())]
        heard = [network.edges[e].id for node in line.nodes for e in network.incoming[node]]
        view = Variable(edges=heard if line.nodes else line.wiretap, keys=line.nodes, messages=own)
        targets = [target for sink, target in problem.demands if sink in line.nodes]
        entitled = np.vstack([self._rows(view), *targets])
        feeders = {*line.nodes, *(network.edges[e].tail for e in network.indices(view.edges))}
        for node in reversed(network.nodes):
            if node in feeders:
                feeders.update(network.edges[edge].tail for edge in network.incoming[node])
        upstream = self._messages[[c for v in feeders for c in network.messages_at.get(v, ())]]
        exposed = linalg.intersection(field, hidden.functions, np.vstack([upstream, entitled]))
        origin = _Known(frozenset(), frozenset(feeders & self._keepers), upstream, False)
        return (
            allowed
            and self._is_plain(hidden)
            and self._gives([hidden], given)
            and self._spans(given.functions, entitled)
            and self._spans(np.vstack([problem.secret_matrix, entitled]), exposed)
            and self._keys_apart(hidden, origin, given.keys.intersection(line.nodes), False)
            and self._gives([given, self._closure([view])], seen, line.edges)
            and self._gives([both], hidden)
            and self._gives([both], seen)
        )

    def _symmetry(
        self, swapped: list[str], more: _Known, base: _Known, one: _Known, other: _Known
    ) -> bool:
        """H(C, e, f) + H(C) ≤ 2 H(C, e), for parallel edges that nothing tells apart."""
        network, wiretaps = self._network, self._problem.wiretaps
        if len(set(swapped)) != 2 or len(swapped) != 2 or base.edges.intersection(swapped):
            return False
        e, f = network.indices(swapped)
        sets = (wiretaps.listed or ()) if isinstance(self._problem.wiretap, list) else ()
        return (
            network.edges[e][1:] == network.edges[f][1:]
            and all((e in edges) == (f in edges) for edges in (wiretaps.among, *sets))
            and not set(swapped) & set(self._proof.given.edges)
            and self._gives([base], more, swapped)
            and all(self._gives([x], base) and swapped[0] in x.edges for x in (one, other))
        )

    def _keys_apart(self, a: _Known, b: _Known, known: frozenset[str], dealt: bool) -> bool:
        """Whether two sets of keys are independent, given `known`'s and maybe all `dealt`."""
        problem, some, others = self._problem, a.keys - known, b.keys - known
        if some & others:
            return False
        sharing = [group for group in problem.key_groups if not group & known]
        if problem.shared_keys in ("dealer", "pairwise"):
            sharing.append(frozenset(self._network.holders))
        if a.dealt and b.dealt and not dealt:
            return False
        return dealt or not any(
            (a.dealt or group & some) and (b.dealt or group & others) for group in sharing
        )

    def _is_plain(self, known: _Known) -> bool:
        """Whether it amounts to keys and linear functions of the messages."""
        return self._gives([known._replace(edges=frozenset())], known)

    def _gives(self, sets: list[_Known], wanted: _Known, edges: Iterable[str] = ()) -> bool:
        """Whether `wanted` is a function of these sets and edges."""
        found = _Known(
            frozenset(edges).union(*(known.edges for known in sets)),
            frozenset[str]().union(*(known.keys for known in sets)),
            np.vstack([known.functions for known in sets]),
            any(known.dealt for known in sets),
        )
        found = self._deduced(found)
        keys = wanted.keys <= found.keys and wanted.dealt <= found.dealt
        return (
            keys and wanted.edges <= found.edges and self._spans(found.functions, wanted.functions)
        )

    def _closure(self, variables: Iterable[Variable]) -> _Known:
        """All that these variables and the given one determine."""
        parts = [self._proof.given, *variables]
        edges = frozenset(edge for part in parts for edge in part.edges)
        keys = frozenset(node for part in parts for node in part.keys) & self._keepers
        functions = np.vstack([self._rows(part) for part in parts])
        return self._deduced(_Known(edges, keys, functions, any(part.dealt for part in parts)))

    def _deduced(self, known: _Known) -> _Known:
        """A node's outputs follow from its inputs, and so does a sink's target."""
        network, edges = self._network, set(known.edges)
        functions = linalg.basis(self._field, known.functions)
        while True:
            # In a reduced basis, a message that is known has a row of its own.
            messages = functions[np.count_nonzero(functions, axis=1) == 1].any(axis=0)
            complete = set()
            for node in network.nodes:
                holds = messages[network.messages_at.get(node, [])].all()
                holds = holds and (node in known.keys or node not in self._keepers)
                if holds and edges.issuperset(network.ids(network.incoming[node])):
                    complete.add(node)
                    edges.update(network.ids(network.outgoing[node]))
            targets = [target for sink, target in self._problem.demands if sink in complete]
            more = (
                linalg.basis(self._field, np.vstack([functions, *targets]))
                if targets
                else functions
            )
            if len(more) == len(functions):
                return known._replace(edges=frozenset(edges), functions=functions)
            functions = more

    def _rows(self, variable: Variable) -> Array:
        rows = np.array(variable.rows, self._field.dtype).reshape(-1, len(self._messages))
        columns = [self._network.source_index[source] for source in variable.messages]
        return np.vstack([self._messages[columns], rows])

    def _spans(self, rows: Array, vectors: Array) -> bool:
        return not linalg.reduce_modulo(
            self._field, vectors, *linalg.echelon(self._field, rows)
        ).any()
