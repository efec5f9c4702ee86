"""Graphviz's DOT language: chains, subgraphs as ends, ports, `strict`, and the `dir` of edges."""

import html
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError
from snfc.formats._topologies.topology import Topology, TopologyBuilder

_TOKEN = re.compile(
    r"""(?:\s+|//.*|\#.*|/\*(?s:.*?)(?:\*/|\Z))*+
        (?:"(?P<quoted>(?:[^"\\]|\\(?s:.))*+)"
          |(?P<word>-?\.?[0-9][\w.]*|[\w\x80-\U0010ffff]+)
          |(?P<sign>->|--|.|\Z))""",
    re.VERBOSE,
)
_ANGLE = re.compile("[<>]")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_NAME, _END = "a name", "the end of the file"


class _Token(NamedTuple):
    kind: str  # _NAME, _END, or the keyword or sign itself
    text: str
    position: int


def read_dot(text: str) -> Topology:
    parser = _Parser(text)
    try:
        parser.graph()
    except InputError as error:
        error.line = text.count("\n", 0, parser.next.position) + 1
        raise
    return parser.builder.build(prefer_ids=True)


def _tokens(text: str) -> Iterator[_Token]:
    position = 0
    while match := _TOKEN.match(text, position):
        position, word = match.end(), match["word"]
        if word:
            yield _Token(word.lower() if word.lower() in _KEYWORDS else _NAME, word, position)
        elif match["sign"] is None:
            yield _Token(_NAME, match["quoted"].replace("\\\n", "").replace('\\"', '"'), position)
        elif match["sign"] == "<":
            depth = 1
            while depth and (angle := _ANGLE.search(text, position)):
                depth, position = depth + (1 if angle[0] == "<" else -1), angle.end()
            words = re.sub("<[^<>]*>", " ", text[match.end() : position - 1])
            yield _Token("<" if depth else _NAME, html.unescape(words), position)
        else:
            yield _Token(match["sign"] or _END, match["sign"], position)


@dataclass
class _Graph:
    """The graph or a subgraph. One with a name can be opened again, and has kept all this."""

    nodes: dict[str, None] = field(default_factory=dict)
    edge_defaults: dict[str, str] = field(default_factory=dict)
    subgraphs: dict[str, "_Graph"] = field(default_factory=dict)


class _Parser:
    def __init__(self, text: str) -> None:
        self.builder = TopologyBuilder()
        self._tokens = _tokens(text)
        self.next = next(self._tokens)
        self._strict = False
        self._seen: set[tuple[str, str, str]] = set()
        self._pairs = self._members = 0

    def graph(self) -> None:
        self._strict = self._skip("strict")
        self._expect("graph", "digraph")
        self._skip(_NAME)
        self._block(_Graph(), {}, 1)
        self._skip(";")
        self._expect(_END)

    def _skip(self, *kinds: str) -> bool:
        found = self.next.kind in kinds
        if found:
            self.next = next(self._tokens)
        return found

    def _expect(self, *kinds: str) -> str:
        token = self.next
        if not self._skip(*kinds):
            found = repr(token.text[:40]) if token.text else token.kind
            raise InputError(f"not valid DOT: expected {' or '.join(kinds)}, found {found}")
        return token.text

    def _name(self) -> str:
        parts = [self._expect(_NAME)]
        while self._skip("+"):
            parts.append(self._expect(_NAME))
        return "".join(parts)

    def _attributes(self) -> dict[str, str]:
        found = {}
        while self._skip("["):
            while not self._skip("]"):
                key = self._name()
                found[key] = self._name() if self._skip("=") else "true"
                self._skip(",", ";")
        return found

    def _block(self, graph: _Graph, inherited: dict[str, str], depth: int) -> dict[str, None]:
        """Read `{ ... }`, and give the nodes in it."""
        limits.require_within(depth, limits.NESTING, "levels of nesting")
        self._expect("{")
        while not self._skip("}"):
            if self._skip("edge"):
                graph.edge_defaults |= self._attributes()
            elif self._skip("graph", "node"):
                self._attributes()
            elif not self._skip(";", ","):
                self._statement(graph, inherited | graph.edge_defaults, depth)
        return graph.nodes

    def _statement(self, graph: _Graph, edge_defaults: dict[str, str], depth: int) -> None:
        ends, arrows = [self._end(graph, edge_defaults, depth)], []
        while self.next.kind in ("->", "--"):
            arrows.append(self._expect("->", "--"))
            ends.append(self._end(graph, edge_defaults, depth))
        attributes = self._attributes()
        for node in [] if arrows or "label" not in attributes else ends[0]:
            label = attributes["label"].replace("\\N", node)
            self.builder.node(node, re.sub(r"\\[nlr]", " ", label))
        for arrow, (tails, heads) in zip(arrows, itertools.pairwise(ends), strict=True):
            self._pairs += len(tails) * len(heads)
            limits.require_within(self._pairs, limits.EDGES, "links")
            drawn = (edge_defaults | attributes).get("dir")
            for tail, head in itertools.product(tails, heads):
                self._link(tail, head, arrow, drawn)
        self._members += sum(map(len, ends))
        limits.require_within(self._members, limits.VALUES, "mentions of nodes")
        graph.nodes |= {node: None for end in ends for node in end}

    def _end(self, graph: _Graph, edge_defaults: dict[str, str], depth: int) -> Collection[str]:
        if self._skip("subgraph") or self.next.kind == "{":
            named = self.next.kind == _NAME
            inner = graph.subgraphs.setdefault(self._name(), _Graph()) if named else _Graph()
            return self._block(inner, edge_defaults, depth + 1)
        nodes: list[str] = []
        while not nodes or (self._skip(",") and self.next.kind == _NAME):
            nodes.append(self._name())
            if self._skip("="):  # an attribute of the graph
                self._name()
                return []
            while self._skip(":"):  # a port
                self._name()
            self.builder.node(nodes[-1])
        return nodes

    def _link(self, tail: str, head: str, arrow: str, drawn: str | None) -> None:
        key = (tail, arrow, head) if arrow == "->" else (min(tail, head), arrow, max(tail, head))
        if not (self._strict and key in self._seen):
            self._seen.add(key)
            directed = drawn in ("forward", "back") if drawn else arrow == "->"
            self.builder.link(*((head, tail) if drawn == "back" else (tail, head)), directed)
