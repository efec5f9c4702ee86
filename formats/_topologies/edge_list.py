"""Edge lists: one link a line, as two names, as `a -> b`, or as a table with a header."""

import csv
import re

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError
from snfc.formats._topologies.topology import Topology, TopologyBuilder

_COMMENT = re.compile(r"^\s*(?:[#%]|//|sep=.$).*|\s#(?:\s.*|$)")
_ATTRIBUTES = re.compile(r"""[\s,;]\{(?:['"].*)?\}$""")  # as networkx writes them
_ARROW = re.compile(r"(<->|->|→|(?<=\s)--(?=\s))")
_NUMBER = re.compile(r"[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?")
_END_HEADINGS = [
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("tail", "head"),
    ("node1", "node2"),
]
_HEADER_WITHIN = 20  # lines
_LINE_CHARACTERS = 10_000


def read_edge_list(text: str) -> Topology:
    limits.require_within(text.count("\n"), 4 * limits.EDGES, "lines")
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LINE_CHARACTERS:
            raise InputError("the line is too long for an edge list", line=number)
        line = _ATTRIBUTES.sub("", _COMMENT.sub("", line).strip(" "))
        if line.strip(",;\t "):
            lines.append((number, line))
    skip, delimiter, columns = _layout([line for _, line in lines[:_HEADER_WITHIN]])
    builder = TopologyBuilder()
    ignored = False
    for number, line in lines[skip:]:
        try:
            ignored |= _read_line(builder, line, delimiter, columns)
        except InputError as error:
            raise InputError(error.cause, line=number) from None
    if ignored:
        builder.notes.append("Further columns were ignored: each line is one link.")
    return builder.build()


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _layout(top: list[str]) -> tuple[int, str, list[int]]:
    """How many lines precede the links, the delimiter, and the columns that a header names."""
    for index, line in enumerate(top):
        for delimiter in "\t;,| ":
            headings = [cell.casefold() for cell in _cells(line, delimiter)]
            if delimiter == " " and len(headings) != len(_cells(top[-1], " ")):
                continue  # a title such as "Links from A to B"
            for pair in _END_HEADINGS:
                if set(pair) <= set(headings):
                    wanted = [*pair, "count"] if "count" in headings else pair
                    if any(headings.count(name) > 1 for name in wanted):
                        raise InputError(f"the header names a column twice: {line[:80]!r}")
                    return index + 1, delimiter, [headings.index(name) for name in wanted]
    split = (d for d in "\t;,|" if 2 * sum(len(_cells(line, d)) > 1 for line in top) > len(top))
    return 0, next(split, " "), []


def _read_line(builder: TopologyBuilder, line: str, delimiter: str, columns: list[int]) -> bool:
    """Add a line's links, and say whether it holds more than those."""
    if line.count('"') % 2:
        raise InputError("a quotation mark is not closed on its line")
    if not columns and len(parts := _ARROW.split(line.rstrip(";"))) > 1:
        names = [name.strip().strip('"') for name in parts[::2]]
        if not all(names):
            raise InputError("an arrow needs a node at each end")
        for tail, arrow, head in zip(names, parts[1::2], names[1:], strict=False):
            builder.link(tail, head, arrow in ("->", "→"))
        return False
    cells = _cells(line, delimiter)
    if not columns and delimiter == " " and not all(map(_NUMBER.fullmatch, cells[2:])):
        raise InputError(
            f"expected two names, found {line[:80]!r}; put names with spaces in quotes"
        )
    used = [cells[column] if column < len(cells) else "" for column in columns or (0, 1)]
    tail, head, count = [*used, "1"][:3]
    if not tail or not head:
        raise InputError(f"expected the two ends of a link, found {line[:80]!r}")
    if not re.fullmatch("[1-9][0-9]{0,8}", count):
        raise InputError(f"the count {count[:40]!r} is no positive whole number")
    for _ in range(int(count)):
        builder.link(tail, head, False)
    return sum(map(bool, cells)) > len(used)
