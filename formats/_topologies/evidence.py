"""Whether rows of cells are a list of links, and which of them is a header.

Matrices, adjacency lists and other tables split into cells just as well. So what a row holds
besides its two ends must be weights or attributes, and the rows together no other known shape.
"""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from snfc.coding._errors import InputError, listing
from snfc.formats._topologies.topology import OtherFormat

NUMBER = re.compile(r"[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?")
_ATTRIBUTE = re.compile(rf"|{NUMBER.pattern}|\w+=\S+")
_ZERO = re.compile(r"0[.,]?0*(?:[eE][-+]?0+)?")
_BIT = re.compile(r"-?[01](?:\.0*(?:[eE]\+0+)?)?")
# These say which end is which, wherever the columns stand. A header needs none of them.
_ENDS = [
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("tail", "head"),
    ("node1", "node2"),
]
_WAYS = dict.fromkeys(["directed", "forward", "->", "-->", "→", "oneway", "one-way"], 1)
_WAYS |= dict.fromkeys(["back", "backward", "reverse", "reversed", "<-", "<--", "←"], -1)
_WAYS |= dict.fromkeys(["undirected", "mutual", "both", "bidirectional", "<->", "--", "two-way"], 0)
_WAYS |= {"unidirectional": 1}
_ANSWERS = {"true": 1, "yes": 1, "1": 1, "false": 0, "no": 0, "0": 0}
_ASKS_ONE_WAY = re.compile(r"(?:is.?)?(?:directed|direction|dir|one.?way)")
_ASKS_BOTH_WAYS = re.compile(r"(?:is.?)?(?:undirected|bidirectional|two.?way|mutual)")
_NO_NAME = re.compile(r"[-=:|<>&+/\\{}\[\](),;]+|.*[^:]:|[^(\[{]*[)\]}].*|.*[(\[{][^)\]}]*")
_HEADER_WITHIN = 20  # rows


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Layout(NamedTuple):
    """The rows that are links, and their columns. `ways` says what the cells of `way` mean."""

    rows: list[Row]
    ends: tuple[int, int]
    count_column: int | None
    way: int | None
    ways: dict[str, int]

    def links(self, row: Row, one_way: bool) -> Iterator[tuple[str, str, int]]:
        count = "1" if self.count_column is None else row.cell(self.count_column)
        if not re.fullmatch("[1-9][0-9]{0,8}", count):
            raise InputError(f"the count {count[:40]!r} is no positive whole number")
        way = "" if self.way is None else row.cell(self.way).casefold()
        if way and way not in self.ways:
            raise InputError(f"the direction {way[:40]!r} is neither directed nor undirected")
        for _ in range(int(count)):
            yield row.cell(self.ends[0]), row.cell(self.ends[1]), self.ways.get(way, int(one_way))


def named_ends(cells: Sequence[str]) -> tuple[int, int] | None:
    names = [cell.casefold() for cell in cells]
    pairs = ((names.index(a), names.index(b)) for a, b in _ENDS if a in names and b in names)
    return next(pairs, None)


def find_layout(
    rows: list[Row], delimiter: str, known: Collection[str | None], notes: list[str], insist: bool
) -> Layout:
    """`known` are names of nodes from elsewhere. What is passed over goes into `notes`."""
    header, rows = _split_header(rows, delimiter, known)
    headings = [cell.casefold() for cell in header.cells] if header else []
    if header:
        notes.append(f"Line {header.line} is the header: {listing(filter(None, header.cells))}.")
        if _has_row_names(header, rows):
            headings.insert(0, "")
    elif not insist and delimiter in " \t":
        rows = _without_sizes(rows, notes)
    if not insist and _is_matrix(header, rows):
        raise _doubt("an adjacency or incidence matrix", rows[0])
    ends = _find_ends(header, headings, rows) if header else (0, 1)
    for row in rows:
        if not all(map(row.cell, ends)):
            found = delimiter.join(row.cells)[:80]
            raise OtherFormat(f"expected the two ends of a link, found {found!r}", line=row.line)
    width = max((len(row.cells) for row in rows), default=2)
    others = [c for c in range(width) if c not in ends and any(row.cell(c) for row in rows)]
    way, ways = _find_direction(rows, headings, others)
    count = headings.index("count") if "count" in headings else None
    if header and any(headings.count(headings[c]) > 1 for c in (*ends, count or ends[0])):
        raise InputError("the header names a column twice", line=header.line)
    others = [column for column in others if column not in (way, count)]
    unheaded = [column for column in others if column >= len(headings)]
    for row in rows if delimiter == " " else ():
        if not all(_ATTRIBUTE.fullmatch(row.cell(column)) for column in unheaded):
            cause = f"expected two names, found {' '.join(row.cells)[:80]!r}"
            raise OtherFormat(f"{cause}; put names with spaces in quotes", line=row.line)
    doubts = _doubts_of_ends(rows, ends, bool(named_ends(headings)))
    if not header:
        doubts = itertools.chain(_doubts_of_rest(rows, unheaded), doubts)
    if not insist and (doubt := next(doubts, None)):
        raise doubt
    if others:
        notes.append("Further columns were ignored: each line is one link.")
    return Layout(rows, ends, count, way, ways)


def _doubt(shape: str, row: Row) -> OtherFormat:
    cause = f"this looks like {shape}; if each line is one link, give --format edges"
    return OtherFormat(cause, line=row.line)


def _names(rows: list[Row], columns: Sequence[int] = (0, 1)) -> set[str]:
    return {row.cell(column) for row in rows for column in columns} - {""}


def _numeric(cells: Collection[str]) -> bool:
    return bool(cells) and all(map(NUMBER.fullmatch, cells))


def _split_header(
    rows: list[Row], delimiter: str, known: Collection[str | None]
) -> tuple[Row | None, list[Row]]:
    """The header, and the rows below it. Only one that names the ends may have a title above."""
    for at, row in enumerate(rows[:_HEADER_WITHIN]):
        if not (ends := named_ends(row.cells)):
            continue
        if delimiter == " " and len(rows[-1].cells) - len(row.cells) not in (0, not at):
            continue  # a title such as "Links from A to B"
        below = [other for other in rows[at + 1 :] if other.cells != row.cells]
        above = [other for other in rows[:at] if len(other.cells) == len(row.cells)]
        if _names([row], ends) & _names(above, ends):
            continue  # a link between nodes called source and target
        if _names(above, ends) & _names(below, ends):
            raise InputError("links stand above the header; move it to the top", line=row.line)
        return row, below
    below = [row for row in rows if row.cells != rows[0].cells]
    return (rows[0], below) if below and _heads(rows[0], below, known) else (None, rows)


def _heads(first: Row, below: list[Row], known: Collection[str | None]) -> bool:
    """A header is a row whose cells are not among the nodes, and not of their kind."""
    nodes, own = _names(below), first.cells[:2]
    if len(first.cells) > 2 and not own[0] and all(first.cells[1:]):
        return True  # above row names
    if own == ["0", "1"] and not any(map(NUMBER.fullmatch, nodes)):
        return True  # pandas numbers the columns that have no names
    if len(own) < 2 or any(name in nodes or name in known for name in own):
        return False
    if any(cell in _names(below, [column]) for column, cell in enumerate(first.cells)):
        return False
    unlike = [
        bool(cell) and not NUMBER.fullmatch(cell) and _numeric(_names(below, [column]))
        for column, cell in enumerate(first.cells)
    ]
    if all(unlike[:2]) or any(unlike[2:]) or (unlike[0] and _has_row_names(first, below)):
        return True
    alike = set(map(_shape, nodes)) & set(map(_shape, own)) and own != ["u", "v"]
    even = all(len(row.cells) == len(first.cells) for row in below)
    return not alike and even and _connected(below)


def _shape(name: str) -> str:
    """What r1 has in common with r22, and a with b."""
    return "a" if len(name) == 1 and name.isalpha() else re.sub(r"\d+", "0", name)


def _connected(rows: list[Row]) -> bool:
    """Among several parts, one more lone link is nothing special."""
    import networkx as nx

    return bool(rows) and nx.is_connected(nx.Graph((row.cell(0), row.cell(1)) for row in rows))


def _counts(rows: list[Row]) -> bool:
    firsts = [row.cell(0) for row in rows]
    return firsts in ([str(n + start) for n in range(len(rows))] for start in (0, 1))


def _has_row_names(header: Row, rows: list[Row]) -> bool:
    """R numbers the rows, and writes no heading above the numbers."""
    if not _counts(rows) or any(
        len(r.cells) != len(header.cells) + 1 or not r.cells[-1] for r in rows
    ):
        return False
    second, third = _names(rows, [1]), _names(rows, [2])
    return _numeric(second) == _numeric(third) and not any(
        "." in cell for cell in third if _numeric([cell])
    )


def _find_ends(header: Row, headings: list[str], rows: list[Row]) -> tuple[int, int]:
    """The columns that are named as ends; or the first two, if no others could be."""
    if ends := named_ends(headings):
        return ends
    columns = [c for c, heading in enumerate(headings) if c or heading]
    if len(columns) < 2:
        raise OtherFormat("expected the two ends of a link", line=header.line)
    first, second, *rest = (_names(rows, [column]) for column in columns)
    nodes = first | second
    twins = headings[columns[0]][:-1] == headings[columns[1]][:-1]  # as end_1 and end_2 are
    numbered = columns[0] == 0 and _counts(rows) and not twins
    alike = _numeric(first) == _numeric(second)
    if rest and not (
        alike
        and (first & second or all(_numeric(cells) and not _numeric(nodes) for cells in rest))
        and not numbered
        and not any(cells & nodes and not _numeric(cells) for cells in rest)
    ):
        cause = (
            "it is unclear which two columns are the ends of a link; head them source and target"
        )
        raise OtherFormat(cause, line=header.line)
    return columns[0], columns[1]


def _find_direction(
    rows: list[Row], headings: list[str], columns: list[int]
) -> tuple[int | None, dict[str, int]]:
    """The column that gives directions: by its heading, or because it holds nothing else."""
    for column in columns:
        heading = headings[column] if column < len(headings) else ""
        values = {cell.casefold() for cell in _names(rows, [column])}
        if _ASKS_BOTH_WAYS.fullmatch(heading):
            ways = {answer: 1 - yes for answer, yes in _ANSWERS.items()}
        elif _ASKS_ONE_WAY.fullmatch(heading):
            ways = _WAYS | _ANSWERS | {"-1": -1, "none": 0}
        elif values & {"directed", "undirected"} or values <= _WAYS.keys() - {"--"}:
            ways = _WAYS
        else:
            continue
        if values & ways.keys():
            return column, ways
    return None, {}


def _without_sizes(rows: list[Row], notes: list[str]) -> list[Row]:
    """Many programs first write how many nodes and links there are."""
    if len(rows) < 3 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in rows[0].cells):
        return rows
    first, below = rows[0], rows[1:]
    # A problem of flow goes on with its source and its sink.
    *sizes, links = map(
        int, first.cells[: 2 if len(first.cells) > max(3, len(below[0].cells)) else None]
    )
    nodes = _names(below)
    if (
        len(sizes) == 1
        and sizes[0] == len(below)
        and sum(len(r.cells) for r in below) == 2 * links != 2 * len(below)
    ):
        raise _doubt("METIS's lists of neighbours", first)
    largest = max((int(node) for node in nodes if re.fullmatch("[0-9]{1,9}", node)), default=-2)
    possible = {len(nodes), largest, largest + 1 if "0" in nodes else largest}
    if links != len(below) or len(set(sizes)) > 1 or not set(sizes) <= possible:
        return rows
    own = _names([first])
    if len(own) == 2 and own & nodes and (own <= nodes or len(first.cells) == len(below[0].cells)):
        raise _doubt("the numbers of nodes and links, which you may delete", first)
    notes.append(f"Line {first.line} was taken for the numbers of nodes and links.")
    return below


def _is_matrix(header: Row | None, rows: list[Row]) -> bool:
    """With or without names above and before it. Three weighted links are three by three too."""
    if header and len(rows) > 1 and header.cells[-len(rows) :] == [row.cell(0) for row in rows]:
        return True
    if len(rows) > 3 and rows[0].cells == [str(n) for n in range(len(rows) - 1)]:
        rows = rows[1:]
    for skip in (0, 1):
        cells = [tuple(row.cells[skip:]) for row in rows]
        if len(cells) < 3 or any(len(r) != len(cells[0]) or len(r) < 3 for r in cells):
            continue
        if len(cells) == len(cells[0]):
            no_loops = all(_ZERO.fullmatch(row[at]) for at, row in enumerate(cells))
            if no_loops or (len(cells) > 3 and cells == list(zip(*cells, strict=True))):
                return True
        only_bits = not skip and all(_BIT.fullmatch(cell) for row in cells for cell in row)
        if only_bits and any(row[0] == row[1] for row in cells):
            return True
    return False


def _doubts_of_ends(rows: list[Row], ends: tuple[int, int], named: bool) -> Iterator[OtherFormat]:
    """Both ends are nodes. Columns that share no name may rather be keys and their values."""
    first, second = (_names(rows, [column]) for column in ends)
    if first & second:
        return
    if {n.removesuffix(".0") for n in first} & {n.removesuffix(".0") for n in second}:
        yield _doubt("one column of nodes written as fractions, such as 2.0 for 2", rows[0])
    if first and all(": " in name for name in first) and not any(": " in name for name in second):
        yield _doubt("an adjacency list", rows[0])
    if not named and len(first) == len(second) == len(rows) > 2:
        numeric = {_numeric(_names(rows[1:], [column])) for column in ends}  # below any header
        if len(numeric) > 1 or any(re.fullmatch(r"-?\d+\.\d+(?:[eE].*)?", n) for n in second):
            yield _doubt("a table of nodes or values, since no two links meet", rows[0])


def _doubts_of_rest(rows: list[Row], others: list[int]) -> Iterator[OtherFormat]:
    """With no header, further cells must not look like nodes, nor the ends like syntax."""
    nodes, chained = _names(rows), bool(_names(rows, [0]) & _names(rows, [1]))
    words = {node for node in nodes if not NUMBER.fullmatch(node)}
    met: set[str] = set()
    for row in rows:
        met |= words.intersection(map(row.cell, others)).difference(row.cells[:2])
        if len(met) > chained:  # one node may share its name with an attribute, such as core
            yield _doubt("an adjacency list, or a table with nodes in further columns", row)
        if any(map(_NO_NAME.fullmatch, row.cells[:2])):
            yield _doubt("another language, not like two names", row)
    lists = {row.cells[0]: [cell for cell in row.cells[1:] if cell] for row in rows}
    further = {cell for cells in lists.values() for cell in cells[1:]}
    if not further or len(lists) < len(rows):
        return
    # Each node has one line, and the numbers after its first neighbour could be nodes too.
    simple = all(len({node, *cells}) > len(cells) for node, cells in lists.items())
    ragged = len(set(map(len, lists.values()))) > 1
    mutual = all(node in lists.get(other, ()) for node, cells in lists.items() for other in cells)
    if simple and (mutual or (ragged and (nodes >= further or _gapless(nodes | further)))):
        yield _doubt("an adjacency list", rows[0])
    path = all(row.cell(1) == below.cell(0) for row, below in itertools.pairwise(rows))
    shifted = _names(rows, (1, 2))
    meet = _gapless(shifted) or (not chained and _names(rows, [1]) & further)
    linked = meet and 3 < len(shifted) <= len(rows) and all(r.cell(1) != r.cell(2) for r in rows)
    if _counts(rows) and linked and not path and not ragged:
        yield _doubt("numbered links, whose columns need the headings source and target", rows[0])


def _gapless(names: set[str]) -> bool:
    """Whether they are the numbers from 0 or 1 on, as programs number nodes."""
    return any(names == {str(n + start) for n in range(len(names))} for start in (0, 1))
