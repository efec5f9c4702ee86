"""A network as another tool describes it: any names, and links with or without a direction."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError, listing, unknown

_NO_LABEL = {"", "none", "null", "?", "\\n"}  # the last is DOT's \N
_LONGEST = 150


class OtherFormat(InputError):
    """The file may well be sound, but is not what it was taken for."""


class Link(NamedTuple):
    """Its ends are positions in `Topology.names`."""

    tail: int
    head: int
    directed: bool


class Topology(NamedTuple):
    """`names` are distinct and fit a problem file; `ids` and `labels` are as the file has them."""

    names: tuple[str, ...]
    ids: tuple[str, ...]
    labels: tuple[str, ...]
    links: tuple[Link, ...]
    notes: tuple[str, ...]

    def find(self, text: str, option: str) -> int:
        """The node that a user means: by name, id or label, and then in any letter case."""
        found = self._matches(text)
        if not found:
            raise InputError(unknown("node", text, self.names), (option,))
        if len(found) > 1:
            choices = listing(self.names[node] for node in found)
            raise InputError(f"several nodes are called {text!r}: {choices}", (option,))
        return found[0]

    def find_all(self, text: str, option: str) -> list[int]:
        """The nodes of a list with commas between names, which may have commas of their own."""
        parts, nodes = text.split(","), []
        while parts:
            spans = range(min(len(parts), 4), 1, -1)
            span = next((n for n in spans if self._matches(",".join(parts[:n]))), 1)
            name, parts = ",".join(parts[:span]), parts[span:]
            if name.strip():
                nodes.append(self.find(name, option))
        return nodes

    def _matches(self, text: str) -> list[int]:
        wanted = _tidy(text)
        for known in (self.names, self.ids, self.labels) if wanted else ():
            if wanted in known:
                return [node for node, name in enumerate(known) if name == wanted]
        folded = wanted.casefold()
        pairs = enumerate(zip(self.names, self.labels, strict=True))
        return [node for node, both in pairs if folded and folded in map(str.casefold, both)]


class TopologyBuilder:
    """Collects what a reader finds, within the limits. A link may name a node before it is met."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._index: dict[str, int] = {}
        self._labels: dict[str, str] = {}
        self._declared: set[str] = set()
        self._links: list[Link] = []

    def node(self, key: str, label: str = "") -> int:
        key = _key(key)
        if key not in self._index:
            limits.require_within(len(self._index) + 1, limits.NODES, "nodes")
            self._index[key] = len(self._index)
        if label:
            self._labels[key] = _tidy(label)
        return self._index[key]

    def declare(self, key: str, label: str = "") -> None:
        """Add a node in a format that lists each node once."""
        key = _key(key)
        if key in self._declared:
            raise InputError(f"two nodes have the id {key[:80]!r}")
        self._declared.add(key)
        self.node(key, label)

    def link(self, tail: str, head: str, directed: bool) -> None:
        limits.require_within(len(self._links) + 1, limits.EDGES, "links")
        self._links.append(Link(self.node(tail), self.node(head), directed))

    def build(self, *, prefer_ids: bool = False) -> Topology:
        """Nodes are named by their labels; with `prefer_ids`, only where all ids are numbers."""
        if not self._links:
            raise InputError("the topology has no links")
        ids = tuple(map(_tidy, self._index))
        labels = tuple(self._labels.get(key, "") for key in self._index)
        if self._declared and (unlisted := [k for k in self._index if k not in self._declared]):
            self.notes.append(f"Links name nodes that are not listed: {listing(unlisted)}.")
        by_id = prefer_ids and not all(key.isdecimal() for key in self._declared or ids)
        names = _distinct_names(ids, [""] * len(ids) if by_id else labels)
        return Topology(names, ids, labels, tuple(self._links), tuple(self.notes))


def first_of(record: Mapping[str, object], keys: Iterable[str]) -> str | None:
    """The first of `keys` that a record has a value for, as text."""
    return next((str(record[key]) for key in keys if record.get(key) is not None), None)


def _key(text: str) -> str:
    """Ids that differ only in spacing, or in how an accent is stored, are one node's."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _tidy(text: str) -> str:
    kept = (" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text[:1000])
    return " ".join(unicodedata.normalize("NFC", "".join(kept)).split())[:_LONGEST].strip()


def _distinct_names(ids: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """A label of its own names a node. A shared one gets the id added; none leaves the id."""
    uses = Counter(label for label in labels if label.casefold() not in _NO_LABEL)
    taken = {label for label, count in uses.items() if count == 1}
    names = []
    for position, (key, label) in enumerate(zip(ids, labels, strict=True)):
        name = label
        if uses[label] != 1:
            name = f"{label}_{key[:20]}" if uses[label] else key or "node"
            while name in taken:
                name += f"_{position}"
            taken.add(name)
        names.append(name)
    return tuple(names)
