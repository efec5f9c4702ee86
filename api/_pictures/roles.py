"""Who holds, wants and may know what, in the words that every picture uses."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from snfc._pictures.drawing import shorten
from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._errors import counted, listing
from snfc.coding._model.equations import decoder_equations, in_sources
from snfc.coding._model.expressions import format_row
from snfc.coding._model.layout import dealt_names
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.observers import Coalitions
from snfc.coding._model.problem import Problem

_LONGEST_NOTE = 26
_NOTED_ROWS = 2  # of a node's dealt rows; more are only counted in its box
_LONGEST_ROW = 120
_ITEMS = 6
_SPELT = 12  # sources; with more, their sum goes by that name


class Roles:
    """The nodes of a problem, with their keys if there is a `code`.

    In a `run` a dealer hands out even the keys of groups, and is drawn.
    """

    def __init__(self, problem: Problem, code: LinearCode | None, *, run: bool = False) -> None:
        self.problem, self.network, self.code = problem, problem.network, code
        self.run = run
        self.curious = curious_nodes(problem)
        self._by_dealer = problem.shared_keys == "dealer"
        deals = (bool(code.dealt) if code else True) and (self._by_dealer or run)
        self.dealer = self.network.dealer if deals else None
        self._targets = dict(problem.demands)

    @cached_property
    def notes(self) -> dict[str, list[str]]:
        """Short lines for each node's box, and the dealer's. The paper's model needs none."""
        if not self.problem.is_wide:
            return {}
        notes = {node: self._notes(node) for node in self.network.nodes}
        if self.dealer:
            notes[self.dealer] = [f"deals {self._symbols()}"]
        return notes

    @property
    def caption(self) -> list[str]:
        """What a figure that stands alone must say besides."""
        problem = self.problem
        if not problem.is_wide:
            return []
        lines = [f"Secret: {describe_secret(problem)}", f"Wiretap: {describe_wiretap(problem)}"]
        if self.curious:
            lines.append(f"Curious (dashed): {describe_curious(problem)}")
        if problem.shared_keys:
            lines.append(f"Shared keys: {describe_sharing(problem)}")
        return lines

    def holdings(self, node: str) -> list[str]:
        """What a node has before it hears anything, under the names that its equations use."""
        if not (code := self.code):
            return []
        if node == self.dealer:
            return [f"{self._symbols()}, for {listing(code.dealt)}"]
        held = self.messages(node)
        if keys := code.own_symbols(node)[1]:
            held.append(f"{_span('k', 0, keys)}, its own {'keys' if keys > 1 else 'key'}")
        rows = code.dealt.get(node, ())
        for place, row in enumerate(rows[:_ITEMS]):
            origin = ", from the dealer" if self._by_dealer else f", {self._shared(node, row)}"
            held.append(shorten(self._dealt_row(place, row), _LONGEST_ROW) + origin)
        return held + [f"and {counted(len(rows) - _ITEMS, 'more dealt key')}"] * (
            len(rows) > _ITEMS
        )

    def messages(self, node: str) -> list[str]:
        """Which of a node's m1, m2, ... is whose message."""
        count = self.code.message_symbols if self.code else 1
        return [
            f"{_span('m', place * count, count)}, the message of {source}"
            for place, source in enumerate(self._sources_at(node))
        ]

    def decoding(self, node: str) -> list[str]:
        """How a sink computes its target."""
        if not self.code or node not in self._targets:
            return []
        lines = decoder_equations(self.code, self.code.decoders[node])
        # What cannot be decoded comes first, so that it is never cut off.
        lines.sort(key=lambda line: not line.endswith(": not decodable"))
        shown = [shorten(line, 2 * _LONGEST_ROW) for line in lines[:_ITEMS]]
        return shown + [f"and {len(lines) - _ITEMS:,} more"] * (len(lines) > _ITEMS)

    def trust(self, node: str) -> str:
        """Whether the problem asks a code to keep the secret from a node."""
        if node == self.dealer:
            return "Trusted. It knows every dealt key, and hears nothing else."
        if node not in self.curious:
            return "Trusted. The problem lists it in no coalition."
        entries = (e for e in self.problem.coalitions if node in e.fixed or node in e.pool)
        return f"Curious: {_coalitions(self.problem, entries)}."

    def _notes(self, node: str) -> list[str]:
        notes, code = [], self.code
        if (held := self._sources_at(node)) and (held != [node] or node in self._targets):
            notes.append(_fitting("holds", ", ".join(held), counted(len(held), "message")))
        if node in self.network.key_nodes:
            notes.append(f"draws {counted(code.drawn_by(node), 'key') if code else 'keys'}")
        notes += self._key_notes(node)
        if (target := self._targets.get(node)) is not None:
            rows = "; ".join(in_sources(self.problem, target[:_LONGEST_NOTE]))
            notes.append(
                _fitting("wants", rows, _in_brief(target) or counted(len(target), "function"))
            )
        return notes

    def _key_notes(self, node: str) -> list[str]:
        if not self.code:
            groups = (group for group in self.problem.key_groups if node in group)
            partners = set[str]().union(*groups) - {node}
            return [self._keys_with(partners)] if partners else []
        if (rows := self.code.dealt.get(node)) is None:
            return []
        lines = [
            self._dealt_row(place, row)
            if self._by_dealer
            else f"z{place + 1} {self._shared(node, row)}"
            for place, row in enumerate(rows[:_NOTED_ROWS])
        ]
        if len(rows) <= _NOTED_ROWS and max(map(len, lines)) <= _LONGEST_NOTE:
            return lines
        if self._by_dealer:
            return [f"{_span('z', 0, len(rows))} from the dealer"]
        return [self._keys_with({other for row in rows for other in self._partners(node, row)})]

    def _keys_with(self, partners: set[str]) -> str:
        names = ", ".join(node for node in self.network.nodes if node in partners)
        return _fitting("keys with", names, counted(len(partners), "node"))

    def _sources_at(self, node: str) -> list[str]:
        return [self.network.sources[i] for i in self.network.messages_at.get(node, ())]

    def _symbols(self) -> str:
        return _span("d", 0, self.code.dealt_symbols) if self.code else "keys"

    def _dealt_row(self, place: int, row: Array) -> str:
        return f"z{place + 1} = {format_row(self.problem.gf, row, self._dealt_names)}"

    def _shared(self, node: str, row: Array) -> str:
        return f"shared with {listing(self._partners(node, row), _ITEMS)}"

    def _partners(self, node: str, row: Array) -> list[str]:
        """Under groups a row is one symbol."""
        return [other for other in self._holders[int((row != 0).argmax())] if other != node]

    @cached_property
    def _dealt_names(self) -> list[str]:
        return dealt_names(self.code.dealt_symbols if self.code else 0)

    @cached_property
    def _holders(self) -> dict[int, list[str]]:
        """For each dealt symbol, the nodes whose rows use it."""
        holders: dict[int, list[str]] = {}
        for node, rows in self.code.dealt.items() if self.code else ():
            for symbol in np.flatnonzero(rows.any(axis=0)).tolist():
                holders.setdefault(symbol, []).append(node)
        return holders


def curious_nodes(problem: Problem) -> set[str]:
    """Those in any coalition."""
    return {node for entry in problem.coalitions for node in entry.fixed + entry.pool}


def describe_wiretap(problem: Problem) -> str:
    """What can be tapped: "any 2 edges", "any 2 of e1, e2, e3", or "{e1, e5}, {e2}"."""
    wiretaps, ids = problem.wiretaps, problem.network.ids
    if not wiretaps.size:
        return "no edge"
    if isinstance(problem.wiretap, int):
        return f"any {counted(problem.wiretap, 'edge')}"
    if isinstance(problem.wiretap, dict):
        return f"any {wiretaps.size} of {listing(ids(wiretaps.among))}"
    return listing(f"{{{listing(ids(edges))}}}" for edges in wiretaps.views())


def describe_curious(problem: Problem) -> str:
    """For example "t with any 2 of the sources; v1"."""
    return _coalitions(problem, problem.coalitions) or "no node"


def describe_sharing(problem: Problem) -> str:
    if problem.shared_keys == "dealer":
        return "from a dealer, for the nodes that hold messages"
    if problem.shared_keys == "pairwise":
        return "between every two nodes that hold messages"
    return "within " + listing(f"{{{listing(group)}}}" for group in problem.shared_keys or ())


def describe_secret(problem: Problem) -> str:
    return "none" if problem.secret is None else describe_function(problem, problem.secret_matrix)


def describe_function(problem: Problem, function: Array) -> str:
    if len(problem.sources) > _SPELT and (brief := _in_brief(function)):
        return brief
    rows = [shorten(row, _LONGEST_ROW) for row in in_sources(problem, function[:_ITEMS])]
    return listing(rows + [""] * (len(function) - len(rows)), _ITEMS)


def sinks_by_target(problem: Problem) -> list[tuple[list[str], Array]]:
    """Each different target, after the sinks that want it."""
    found: dict[str, tuple[list[str], Array]] = {}
    for sink, function in problem.demands:
        found.setdefault(str(function.tolist()), ([], function))[0].append(sink)
    return list(found.values())


def describe_holders(problem: Problem) -> list[str]:
    """For example "a, b at s", for each node whose messages are not named after it."""
    network = problem.network
    held = {v: [network.sources[i] for i in places] for v, places in network.messages_at.items()}
    return [f"{listing(names)} at {node}" for node, names in held.items() if names != [node]]


def describe_given(problem: Problem, nodes: Sequence[str]) -> str:
    """What a coalition may know anyway."""
    network = problem.network
    own = [network.sources[i] for node in nodes for i in network.messages_at.get(node, ())]
    parts = [f"the {'messages' if own[1:] else 'message'} of {listing(own, _ITEMS)}"] if own else []
    for sink, function in problem.demands:
        if sink in nodes:
            parts.append(f"the target of {sink} ({describe_function(problem, function)})")
    return in_turn(parts) or "nothing"


def is_given_all(problem: Problem, nodes: Sequence[str]) -> bool:
    """Whether a coalition's messages and targets determine the whole secret."""
    given, secret = problem.given_to(nodes), problem.secret_echelon[0]
    if len(given) < len(secret):
        return False
    return not linalg.reduce_modulo(problem.gf, secret, *linalg.echelon(problem.gf, given)).any()


def in_turn(items: Iterable[str]) -> str:
    """Like `listing`, for items that have commas of their own."""
    found = list(items)
    return "; ".join(found[:_ITEMS] + [f"and {len(found) - _ITEMS:,} more"] * (len(found) > _ITEMS))


def _coalitions(problem: Problem, entries: Iterable[Coalitions]) -> str:
    """Single nodes that may collude with the same others are named together."""
    pools = {"sources": set(problem.network.holders), "relays": set(problem.network.relays)}
    found: list[tuple[list[str], Coalitions]] = []
    singles: dict[Coalitions, list[str]] = {}
    for entry in entries:
        for word, nodes in pools.items():
            if len(nodes) > 2 and set(entry.pool) == nodes:
                entry = entry._replace(pool=(f"the {len(nodes):,} {word}",))
        if len(entry.fixed) != 1:
            found.append(([], entry))
        elif (others := entry._replace(fixed=())) in singles:
            singles[others] += entry.fixed
        else:
            found.append((singles.setdefault(others, [*entry.fixed]), entry))
    return in_turn(
        (entry._replace(fixed=(f"each of {listing(names)}",)) if names[1:] else entry).describe()
        for names, entry in found
    )


def _in_brief(function: Array) -> str | None:
    if len(function) == 1 and (function == 1).all():
        return "the sum"
    square = function.shape[0] == function.shape[1] == np.count_nonzero(function)
    if square and (function.diagonal() == 1).all():
        return "all messages"
    return None


def _fitting(verb: str, exact: str, brief: str) -> str:
    return f"{verb} {exact if len(verb) + len(exact) < _LONGEST_NOTE else brief}"


def _span(letter: str, before: int, count: int) -> str:
    """For example "m3", "m3, m4" or "m3 to m5"."""
    if count == 2:
        return f"{letter}{before + 1}, {letter}{before + 2}"
    return f"{letter}{before + 1}" + f" to {letter}{before + count}" * (count > 1)
