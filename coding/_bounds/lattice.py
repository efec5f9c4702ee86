"""The variables of a Shannon bound, and their sets that are closed under "is a function of".

A set of variables is an integer with one bit for each, and NumPy closes many sets at once. Sets
with the same closure have the same entropy, so a program needs one unknown for each closed set.

Parallel edges are alike, so a bundle of c edges has the variables "its first j edges" only.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._bounds.parties import Parties
from snfc.coding._bounds.spans import Span, Vector
from snfc.coding._model.flow import members, union

_MOST_VARIABLES = 40
_MOST_FUNCTIONS = 14


class Relaxation(NamedTuple):
    """What a program knows of a problem. Edges outside `bundles` have no variable.

    A `keyed` node has variables for its messages and for all that it holds. The keys of a `plain`
    node are given. Each set of `lumped` has one variable, for all that its nodes hold. Whatever the
    other nodes hold is given. `split` says whether the edges of a bundle can be told apart.
    """

    keyed: tuple[str, ...]
    plain: tuple[str, ...]
    lumped: tuple[tuple[str, ...], ...]
    bundles: tuple[int, ...]
    split: bool
    dealt: bool = False


class Element(NamedTuple):
    """A variable: the `keys` of some nodes with some `functions`, or some `edges` of a bundle.

    `functions` has a bit for each of the Lattice's. A variable with nothing is the dealt keys.
    """

    keys: frozenset[str] = frozenset()
    functions: int = 0
    bundle: int = -1
    edges: int = 0


class Function(NamedTuple):
    """Some messages, a target, or the secret."""

    role: str
    vectors: list[Vector]


class TooLargeError(Exception):
    pass


class Lattice:
    """`sets` are the closed sets in ascending order, so the first is what is given anyway.

    Set i with variable v closes to set `after[i, v]`.
    """

    def __init__(
        self, parties: Parties, relaxation: Relaxation, most: int, tick: Callable[[], None]
    ) -> None:
        self.parties, self.relaxation = parties, relaxation
        keyed, plain, lumped, *_ = relaxation
        self.active = frozenset(keyed).union(plain, *lumped)
        self.given_keys = frozenset(parties.keepers).difference(keyed, *lumped)
        self.columns = frozenset(parties.columns(self.active))
        self.functions: list[Function] = []
        self.elements: list[Element] = []
        self._needs: dict[str, tuple[int, int]] = {}  # the variable and functions that a node holds
        self.targets: dict[str, int] = {}
        if 1 << len(parties.columns([*keyed, *plain])) + len(keyed) // 2 + len(lumped) > most:
            raise TooLargeError
        self._add_holdings()
        self._add_functions()
        self.inner = (1 << len(self.elements)) - 1  # the variables that are no edges
        self._add_edges()
        if len(self.elements) > _MOST_VARIABLES or len(self.functions) > _MOST_FUNCTIONS:
            raise TooLargeError
        self._spanned = np.full(1 << len(self.functions), -1)
        self._spans: dict[int, Span] = {0: {}}
        self._enumerate(most, tick)

    def index(self, sets: Array | int) -> Array:
        """The places of closed sets."""
        return np.asarray(np.searchsorted(self.sets, sets))

    def join(self, start: int, variables: int) -> int:
        """The place of the closure of the set at `start` with some variables."""
        for variable in members(variables):
            start = int(self.after[start, variable])
        return start

    def functions_of(self, variables: int) -> int:
        return union(self.elements[v].functions for v in members(variables))

    def keys_of(self, variables: int) -> frozenset[str]:
        return frozenset[str]().union(*(self.elements[v].keys for v in members(variables)))

    def holding(self, nodes: Iterable[str]) -> int:
        """The variables that these nodes hold."""
        nodes = set(nodes)
        columns = set(self.parties.columns(nodes))
        return union(
            1 << v
            for v, element in enumerate(self.elements)
            if (element.keys or element.functions)
            and element.keys <= nodes
            and all(
                self.functions[f].role == "messages" and columns.issuperset(*[vector])
                for f in members(element.functions)
                for vector in self.functions[f].vectors
            )
        )

    def span(self, functions: int) -> Span:
        """The span of some functions, with the given messages set to zero."""
        if functions not in self._spans:
            last = functions.bit_length() - 1
            vectors = self._reduced(self.functions[last].vectors)
            self._spans[functions] = self.parties.spans.extend(
                self.span(functions ^ 1 << last), vectors
            )
        return self._spans[functions]

    def close(self, sets: Array, heard: Mapping[int, Array] | None = None) -> Array:
        """The closures of some sets. `heard` says which of them also have a bundle."""
        functions = np.zeros_like(sets)
        for v in members(self.inner):
            functions |= (sets >> v & 1) * self.elements[v].functions
        functions = self._close_functions(functions)
        while True:
            sets, more = self._forward(sets, functions, heard or {})
            if (more == functions).all():
                break
            functions = self._close_functions(more)
        for v, element in enumerate(self.elements):
            if element.functions and not element.keys:
                sets = sets | (functions & element.functions == element.functions) * (1 << v)
            elif element.edges:
                sets = sets | (sets & self._bundles[element.bundle] >> v << v != 0) * (1 << v)
        return sets

    def _forward(
        self, sets: Array, functions: Array, heard: Mapping[int, Array]
    ) -> tuple[Array, Array]:
        """One pass down the network. A node is *complete* if all its inputs are known."""
        complete: dict[str, Array] = {}
        for node, (variable, own) in self._needs.items():
            complete[node] = (sets & variable == variable) & (functions & own == own)
        for bundle, (tail, head) in enumerate(self.parties.ends):
            if tail in complete:
                known = complete[tail] | heard[bundle] if bundle in heard else complete[tail]
                if variables := self._bundles.get(bundle):
                    known = known | (sets >> variables.bit_length() - 1 & 1 != 0)
                    sets = sets | known * variables
                complete[head] = complete[head] & known if head in complete else known
        for sink, target in self.targets.items():
            if sink in complete:
                functions = functions | complete[sink] * target
        return sets, functions

    def _close_functions(self, functions: Array) -> Array:
        missing = functions[self._spanned[functions] < 0]
        for some in set(missing.tolist()):
            rank = len(self.span(some))
            others = members(~some & (1 << len(self.functions)) - 1)
            self._spanned[some] = some | union(
                1 << f for f in others if len(self.span(some | 1 << f)) == rank
            )
        return np.asarray(self._spanned[functions])

    def _enumerate(self, most: int, tick: Callable[[], None]) -> None:
        bits = 1 << np.arange(len(self.elements))
        known = new = self.close(np.zeros(1, np.int64))
        found, larger = [], []
        while len(new):
            tick()
            sets, places = np.unique(new[:, None] | bits, return_inverse=True)
            found.append(new)
            larger.append(self.close(sets)[places.reshape(len(new), len(bits))])
            new = np.setdiff1d(larger[-1], known)
            known = np.concatenate([known, new])
            if len(known) > most:
                raise TooLargeError
        order = np.argsort(known)
        self.sets: Array = known[order]
        self.after = self.index(np.concatenate(larger)[order])

    def _reduced(self, vectors: list[Vector]) -> list[Vector]:
        return [{c: x for c, x in vector.items() if c in self.columns} for vector in vectors]

    def _function(self, role: str, vectors: list[Vector], variable: bool = True) -> int:
        self.functions.append(Function(role, vectors))
        bit = 1 << len(self.functions) - 1
        if variable:
            self.elements.append(Element(functions=bit))
        return bit

    def _add_holdings(self) -> None:
        parties, (keyed, plain, lumped, *_) = self.parties, self.relaxation
        for node in sorted([*keyed, *plain], key=parties.keepers.index):
            own = union(self._function("messages", [{c: 1}]) for c in parties.columns([node]))
            self._needs[node] = (1 << len(self.elements)) * (node in keyed), own
            if node in keyed:
                self.elements.append(Element(frozenset([node]), own))
        for nodes in lumped:
            vectors = [{column: 1} for column in parties.columns(nodes)]
            own = self._function("messages", vectors, variable=False)
            self._needs |= dict.fromkeys(nodes, (1 << len(self.elements), own))
            self.elements.append(Element(frozenset(nodes), own))
        if self.relaxation.dealt:
            self.elements.append(Element())

    def _add_functions(self) -> None:
        """The targets and the secret, unless they amount to variables that there are already."""
        parties, spans = self.parties, self.parties.spans

        def add(role: str, vectors: list[Vector]) -> int:
            span = spans.extend({}, self._reduced(vectors))
            within = {
                1 << f: self._reduced(function.vectors)
                for f, function in enumerate(self.functions)
                if len(spans.extend(span, self._reduced(function.vectors))) == len(span)
            }
            same = len(spans.extend({}, (v for each in within.values() for v in each))) == len(span)
            if len(self.functions) > _MOST_FUNCTIONS:
                raise TooLargeError
            return union(within) if same else self._function(role, vectors)

        for sink, target in parties.targets.items():
            self.targets[sink] = add("target", target)
        if parties.is_observed and (self.relaxation.keyed or self.relaxation.lumped):
            add("secret", spans.within(parties.secret.values(), self.columns))

    def _add_edges(self) -> None:
        parties = self.parties
        self._bundles: dict[int, int] = {}
        for bundle in self.relaxation.bundles:
            edges = parties.bundles[bundle]
            split = self.relaxation.split and bool(parties.tapped(edges))
            split = split and not isinstance(parties.problem.wiretap, list)
            counts = range(1 if split else len(edges), len(edges) + 1)
            self._bundles[bundle] = (1 << len(counts)) - 1 << len(self.elements)
            self.elements += [Element(bundle=bundle, edges=count) for count in counts]
