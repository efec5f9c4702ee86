"""GML. Values stay text, so odd numbers do no harm; of a repeated attribute the first counts."""

import html
import re
from collections.abc import Iterator

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError
from snfc.formats._topologies.topology import Topology, TopologyBuilder, first_of

# A string may hold quotes of its own: it ends at the first one that white space or ] follows.
_TOKEN = re.compile(r'#.*|"(?:[^"]|"(?![\s\]]|\Z))*+"?|[\[\]]|[^\s\[\]"]+')

_Record = tuple[tuple[str, ...], dict[str, str], int]


def read_gml(text: str) -> Topology:
    builder = TopologyBuilder()
    links: list[tuple[str, str, str | None]] = []
    graph = None
    for path, values, position in _records(text):
        try:
            if path == ("graph", "node"):
                key = _need(values, "node", "id", "label", "name")
                builder.declare(key, first_of(values, ("label", "name")) or "")
            elif path == ("graph", "edge"):
                ends = _need(values, "edge", "source"), _need(values, "edge", "target")
                links.append((*ends, values.get("directed")))
                limits.require_within(len(links), limits.EDGES, "links")
            elif path == ("graph",):
                if graph is not None:
                    raise InputError("the file holds several graphs; keep one")
                graph = values
        except InputError as error:
            raise _at(text, position, error.cause) from None
    if graph is None:
        raise InputError("not GML: there is no `graph [ ... ]`")
    for tail, head, own in links:
        builder.link(tail, head, (own or graph.get("directed", "")).lower() in ("1", "true"))
    return builder.build()


def _need(values: dict[str, str], kind: str, *keys: str) -> str:
    value = first_of(values, keys)
    if value is None:
        raise InputError(f"this {kind} has no {keys[0]!r}")
    return value


def _records(text: str) -> Iterator[_Record]:
    """Each bracketed list as it ends: the keys that lead to it, its plain values, its start."""
    stack: list[_Record] = [((), {}, 0)]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "[":
            if key is None:
                raise _at(text, match.start(), "not valid GML: a key is missing before [")
            if len(stack) > limits.NESTING:
                cause = f"nested deeper than the limit of {limits.NESTING} levels"
                raise _at(text, match.start(), cause)
            stack.append(((*stack[-1][0], key), {}, match.start()))
            key = None
        elif token == "]":
            if len(stack) == 1:
                raise _at(text, match.start(), "not valid GML: this ] closes nothing")
            yield stack.pop()
            key = None
        elif token[0] == "#":
            continue
        elif key is None:
            key = token.lower()
        else:
            stack[-1][1].setdefault(key, _string(token) if token[0] == '"' else token)
            key = None
    if len(stack) > 1:
        raise _at(text, stack[-1][2], "not valid GML: this [, or a quote after it, is not closed")


def _string(token: str) -> str:
    """Only entities with their semicolon count: the &reg of 'core&regional' is none."""
    return re.sub(r"&#?\w{1,32};", lambda entity: html.unescape(entity[0]), token[1:-1])


def _at(text: str, position: int, cause: str) -> InputError:
    return InputError(cause, line=text.count("\n", 0, position) + 1)
