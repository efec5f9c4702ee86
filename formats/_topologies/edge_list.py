"""Edge lists: one link a line, as two names, as `a -> b`, or as a table with a header."""

import csv
import re
from collections.abc import Iterator

from snfc.coding import _limits as limits
from snfc.coding._errors import InputError
from snfc.formats._topologies.evidence import NUMBER, Row, find_layout, named_ends
from snfc.formats._topologies.topology import OtherFormat, Topology, TopologyBuilder

_COMMENT = re.compile(r"^\s*(?:[#%]|//|sep=.$).*|\s#(?:\s.*|$)")
_ATTRIBUTES = re.compile(r"""[\s,;]\{(?:['"].*)?\}$""")  # as networkx writes them
_TUPLES = re.compile(r"^(\([^()\"]*\))([\s,;]+)(\([^()\"]*\))")  # and the nodes of its grids
_ARROW = re.compile(r"(<-+>|<=>|↔|-{1,3}>|=>|→|<-{1,3}|←|(?<=\s)-{2,3}(?=\s))")
_ONE_WAY = re.compile(r"^(?:# *Directed graph|% *asym)\b", re.MULTILINE)  # SNAP and KONECT
_WEIGHTED = re.compile(rf"[^\s,;]+ +[^\s,;]+(?: +{NUMBER.pattern})+")
_DESCRIBED = re.compile(
    r"\t.*|\s*:\s.*|\s\[.*\]|[\s,;]\w+=.*|\s\([\d.]+\)|(?<=\d)\s?[KMGT]?b(?:ps|it/s)", re.I
)
_LAST_NUMBER = re.compile(r"(.*?[^\s,;:])[\s,;]+[-+]?[\d.]+(?:[eE][-+]?\d+)?")
_TOP = 20  # lines
_LINE_CHARACTERS = 10_000

_Link = tuple[str, str, int]
"""Two ends, and 1 if it runs forward, -1 if back, and 0 if both ways."""


def read_edge_list(text: str, sink: str | None = None, *, insist: bool = False) -> Topology:
    """With `insist`, a file that looks like something else is read all the same."""
    limits.require_within(text.count("\n"), 4 * limits.EDGES, "lines")
    lines = dict(_lines(text))
    delimiter = _delimiter(list(lines.values())[:_TOP])
    rows = [Row(number, _cells(line, delimiter)) for number, line in lines.items()]
    headed = any(named_ends(row.cells) for row in rows[:_TOP] if not _ARROW.search(lines[row.line]))
    chains = {} if headed else _chains(lines, sink)
    rows = [row for row in rows if row.line not in chains]
    known = {end for chain in chains.values() for link in chain for end in link[:2]} | {sink}
    if chains and rows and not insist and not any(known.intersection(row.cells) for row in rows):
        cause = f"{lines[rows[0].line][:80]!r} has no arrow, and names none of the other nodes"
        raise OtherFormat(f"{cause}; if it is a link, give --format edges", line=rows[0].line)
    builder = TopologyBuilder()
    layout = find_layout(rows, delimiter, known, builder.notes, insist)
    one_way = bool(_ONE_WAY.search(text[:1000]))
    if one_way:
        builder.notes.append("The links are directed, as the file's opening comment says.")
    table = {row.line: row for row in layout.rows}
    for number in sorted(table.keys() | chains.keys()):
        try:
            for tail, head, way in chains.get(number) or layout.links(table[number], one_way):
                builder.link(*((head, tail) if way < 0 else (tail, head)), bool(way))
        except InputError as error:
            error.line = number
            raise
    return builder.build()


def _lines(text: str) -> Iterator[tuple[int, str]]:
    started = False
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LINE_CHARACTERS:
            raise OtherFormat("the line is too long for an edge list", line=number)
        if (
            not started
            and line.startswith("#")
            and named_ends(re.split(r"[,;] ?", line[1:].strip()))
        ):
            line = line[1:]  # a header, as numpy.savetxt writes it
        line = _ATTRIBUTES.sub("", _COMMENT.sub("", line).strip(" "))
        if line.count('"') % 2:
            raise OtherFormat("a quotation mark is not closed on its line", line=number)
        if line.strip(",;\t |-=:"):  # neither blank nor a rule
            started = True
            yield number, _TUPLES.sub(r'"\1"\2"\3"', line)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _delimiter(top: list[str]) -> str:
    """That of a header which names the ends, or else the one that parts most lines."""
    for line in top:
        for delimiter in "\t;,| ":
            cells = _cells(line, delimiter)
            if named_ends(cells) and (delimiter != " " or len(cells) == len(_cells(top[-1], " "))):
                return delimiter
    bare = [re.sub('"[^"]*"', "x", line) for line in top]
    parting = (d for d in "\t;,|" if 2 * sum(d in line for line in bare) > len(top))
    return " " if all(map(_WEIGHTED.fullmatch, bare[1:] or bare)) else next(parting, " ")


def _chains(lines: dict[int, str], sink: str | None) -> dict[int, list[_Link]]:
    """The links of the lines that have arrows. Their names may hold spaces."""
    split = {n: _ARROW.split(line.rstrip(";")) for n, line in lines.items()}
    chains = {n: [p.strip(" \t,;") for p in parts] for n, parts in split.items() if len(parts) > 1}
    inner = {name.strip('"') for parts in chains.values() for name in parts[:-1:2]}
    heads = _without_weights({parts[-1] for parts in chains.values()}, inner | {sink or ""} - {""})
    known = inner | set(heads.values())
    spaced = any(" " in name for name in inner)
    punctuated = any(re.search("[,;&]", name) for name in inner)
    links = {}
    for number, parts in chains.items():
        names = [*(name.strip('"') for name in parts[:-1:2]), heads[parts[-1]]]
        if not all(names):
            raise OtherFormat("an arrow needs a node at each end", line=number)
        words = re.split(r"[\s,;&]+", names[-1])
        several = len(words) > 1 and names[-1] not in {*inner, sink} and '"' not in parts[-1]
        loose = (
            not spaced and words[0] in known - {names[-2]} and all(" " in h for h in heads.values())
        )
        listed = re.split(r"\s*[,;&]\s*", names[-1])
        fans = not punctuated and len(listed) > 1 and not known.isdisjoint(listed)
        if several and (loose or fans or set(words) <= known):
            cause = f"expected one name after the arrow, found {names[-1][:80]!r}"
            raise OtherFormat(f"{cause}; put names with spaces in quotes", line=number)
        ways = [(arrow[-1] in ">→") - (arrow[0] in "<←") for arrow in parts[1::2]]
        links[number] = list(zip(names, names[1:], ways, strict=False))
    return links


def _without_weights(ends: set[str], names: set[str]) -> dict[str, str]:
    """The name in what ends each line: `t 5` is t with a weight, unless `names` are like that."""

    def stems(text: str) -> list[str]:
        """The text, then the text without its last number, and so on."""
        found = [text]
        while len(found) < 8 and (match := _LAST_NUMBER.fullmatch(found[-1][:200])):
            found.append(match[1])
        return found

    forms = {
        end: [end.split('"')[1]]
        if end.startswith('"')
        else [end]
        if end in names
        else stems(_DESCRIBED.sub("", end))
        for end in ends
    }
    numbered = {stem for name in names for stem in stems(name)[1:]}
    own = max((len(stems(name)) for name in names), default=1)
    extra = max(min(map(len, forms.values()), default=0) - own, 0)
    known = names | {found[extra] for found in forms.values() if len(found) == extra + 1}
    return {
        end: next(
            (s for s in found if s in names or (s in known and s not in numbered)), found[extra]
        )
        for end, found in forms.items()
    }
