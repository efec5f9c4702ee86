"""A problem and its code as a LaTeX document: a TikZ picture, then the matrices.

A name becomes ASCII that needs no package, and no command in it is run.
"""

import re
import unicodedata
from collections.abc import Sequence

from snfc._pictures.drawing import (
    EDGE_FONT,
    NODE_FONT,
    NOTE_FONT,
    RING,
    Box,
    Point,
    lay_out,
    role,
    shorten,
)
from snfc._pictures.formulas import edge_labels
from snfc._pictures.roles import Roles, sinks_by_target
from snfc.coding._algebra.field import Array, Field
from snfc.coding._errors import counted, listing, with_stop
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex

_PAGE = 460, 600  # points
_LARGEST = 0.7  # points to a pixel
_FONT = 10.5  # the pixels that a 10-point font is drawn at
_WIDEST, _TALLEST = 64, 30  # characters in a matrix's row, and its rows
_OPENING = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,tikz}
\setlength{\parindent}{0pt}
\begin{document}
"""

_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c",
}  # fmt: skip
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "ı": "i"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # those that have a command
_SIGNS = {"_": r"\_", "&": r"\&", "-": "-{}", "…": r"\dots{}"}


def as_tex(roles: Roles) -> str:
    problem, field = roles.problem, roles.problem.gf
    messages = [tex_name(shorten(source)) for source in problem.sources]
    parts = [
        _OPENING,
        _picture(roles),
        *(rf"{_text(with_stop(line))}\par" for line in roles.caption),
    ]
    parts.append(rf"All arithmetic is in $\mathrm{{GF}}({field.order})$.")
    if field.degree > 1:
        parts.append(
            f"An integer stands for the polynomial with its base-{field.characteristic} digits."
        )
    parts.append(r"\subsection*{Target}")
    values: dict[str, list[str]] = {}  # each sink's rows, which are numbered through
    count = 0
    for sinks, function in sinks_by_target(problem):
        rows = _numbered("f", len(function), count)
        values, count = values | dict.fromkeys(sinks, rows), count + len(rows)
        parts += [_at(sinks)] * (len(problem.demands) > 1)
        parts.append(_product(field, rows, function, messages))
    if problem.secret is not None:
        secret = problem.secret_matrix
        parts.append(r"\subsection*{Secret}")
        parts.append(_product(field, _numbered("g", len(secret)), secret, messages))
    if roles.code:
        parts += _code(roles, roles.code) + _decoders(roles.code, values)
    return "\n".join([*parts, r"\end{document}", ""])


def _picture(roles: Roles) -> str:
    network = roles.network
    drawing = lay_out(network, edge_labels(network), roles.notes)
    scale = min(_LARGEST, _PAGE[0] / drawing.width, _PAGE[1] / drawing.height)

    def at(point: Point) -> str:
        return f"({point[0] * scale:.2f},{point[1] * scale:.2f})"

    def corners(box: Box, out: float = 0) -> str:
        far = box.x + box.width + out, box.y + box.height + out
        return f"{at((box.x - out, box.y - out))} rectangle {at(far)}"

    lines = [
        r"\begin{center}",
        rf"\begin{{tikzpicture}}[x=1pt, y=-1pt, >=latex, line width={0.8 * scale:.3f}pt,",
        rf"  box/.style={{draw, rounded corners={7 * scale:.2f}pt}},",
        r"  source/.style={box, fill=blue!10}, sink/.style={box, fill=black!15},",
        r"  relay/.style={box},",
        r"  keys/.style={box, fill=brown!15}, dealer/.style={keys}, curious/.style={box, dashed},",
        rf"  note/.style={{scale={scale * NOTE_FONT / _FONT:.4f}}},",
        rf"  vertex/.style={{scale={scale * NODE_FONT / _FONT:.4f}}},",
        rf"  wire/.style={{scale={scale * EDGE_FONT / _FONT:.4f}, fill=white, inner sep=1pt}}]",
    ]
    for name, box in drawing.nodes.items():
        lines.append(rf"  \path[{role(network, name)}] {corners(box)};")
        lines.append(rf"  \node[vertex] at {at(box.lines[0])} {{${tex_name(box.text)}$}};")
        for note, centre in zip(box.notes, box.lines[1:], strict=True):
            lines.append(rf"  \node[note] at {at(centre)} {{{_text(note)}}};")
        if name in roles.curious:
            lines.append(rf"  \path[curious] {corners(box, RING)};")
    for wire in drawing.wires:
        lines.append(rf"  \draw[->] {at(wire.start)}")
        lines += [
            f"    -- {at(bend.start)} .. controls {at((bend.turn, bend.start[1]))} "
            f"and {at((bend.turn, bend.end[1]))} .. {at(bend.end)}"
            for bend in wire.bends
        ]
        lines.append(f"    -- {at(wire.tip)};")
        lines.append(
            rf"  \node[wire] at {at(wire.label.centre)} {{${tex_name(wire.label.text)}$}};"
        )
    return "\n".join([*lines, r"\end{tikzpicture}", r"\end{center}"])


def _code(roles: Roles, code: LinearCode) -> list[str]:
    network, count = code.network, code.message_symbols
    parts = [
        r"\subsection*{Code}",
        f"The rate is ${code.rate}$: a source has {counted(count, 'message symbol')} $m$, and an "
        f"edge carries {counted(code.edge_symbols, 'symbol')}. A source's keys are $k$.",
    ]
    for node in dict.fromkeys(v for source, v in network.holder.items() if v != source):
        parts += [_at([node]), _text(with_stop("; ".join(roles.messages(node))))]
    for node in network.nodes:
        if outgoing := network.outgoing[node]:
            sent, matrix = _symbols(code, outgoing), code.node_matrix(node)
            parts += [_at([node]), _product(code.field, sent, matrix, _inputs(code, node))]
    if code.dealt:
        dealt = _numbered("d", code.dealt_symbols)
        symbols = counted(len(dealt), "independent symbol")
        parts += [r"\subsection*{Shared keys}", f"A node's keys $z$ come from {symbols} $d$."]
        for node, rows in code.dealt.items():
            parts += [_at([node]), _product(code.field, _numbered("z", len(rows)), rows, dealt)]
    return parts


def _decoders(code: LinearCode, values: dict[str, list[str]]) -> list[str]:
    parts = [r"\subsection*{Decoder}"]
    for node, (_, matrix, exact) in code.decoders.items():
        parts += [_at([node])] * (len(code.decoders) > 1)
        rows = [value + place for value in values[node] for place in _places(code.message_symbols)]
        if exact.all():
            parts.append(_product(code.field, rows, matrix, _inputs(code, node)))
        else:
            parts.append("The sink cannot compute the target.")
    return parts


def _at(nodes: Sequence[str]) -> str:
    return rf"\par At {listing(f'${tex_name(shorten(node))}$' for node in nodes)}:"


def _numbered(letter: str, count: int, before: int = 0) -> list[str]:
    return [f"{letter}_{{{before + index + 1}}}" for index in range(count)]


def _inputs(code: LinearCode, node: str) -> list[str]:
    own = zip("mkz", (*code.own_symbols(node), len(code.dealt.get(node, ()))), strict=True)
    names = [name for letter, count in own for name in _numbered(letter, count)]
    return names + _symbols(code, code.network.incoming[node])


def _symbols(code: LinearCode, edges: Sequence[EdgeIndex]) -> list[str]:
    names = [tex_name(shorten(edge)) for edge in code.network.ids(edges)]
    return [name + place for name in names for place in _places(code.edge_symbols)]


def _places(count: int) -> list[str]:
    return [f"[{index + 1}]" for index in range(count)] if count > 1 else [""]


def _product(field: Field, outputs: list[str], matrix: Array, inputs: list[str]) -> str:
    """outputs = matrix × inputs; as running equations where the matrix would not fit the page."""
    if inputs and max(matrix.shape) <= _TALLEST:
        rows = [[field.signed(value) for value in row] for row in matrix.tolist()]
        widths = (2 + max(len(str(value)) for value in each) for each in zip(*rows, strict=True))
        if sum(widths) <= _WIDEST:
            left, right = (_matrix([[name] for name in names], "c") for names in (outputs, inputs))
            return f"\\[\n{left} =\n{_matrix(rows, 'r')}\n{right}\n\\]"
    pairs = zip(outputs, matrix, strict=True)
    lines = [f"${name} = {_sum(field, row, inputs)}$\\par" for name, row in pairs]
    return "\n".join([r"\begin{flushleft}", *lines, r"\end{flushleft}"])


def _matrix(rows: Sequence[Sequence[object]], align: str) -> str:
    body = " \\\\\n  ".join(" & ".join(map(str, row)) for row in rows)
    return f"\\left[\\begin{{array}}{{{align * len(rows[0])}}}\n  {body}\n\\end{{array}}\\right]"


def _sum(field: Field, row: Array, names: list[str]) -> str:
    used = [(field.signed(int(row[i])), names[i]) for i in row.nonzero()[0].tolist()]
    terms = [
        ("-" if value < 0 else "+") + (rf"{abs(value)}\," if abs(value) != 1 else "") + name
        for value, name in used
    ]
    return "\n  ".join(terms).removeprefix("+") or "0"


def tex_name(name: str) -> str:
    r"""A name for math mode: a letter with a number is subscripted, and anything else is text.

    >>> print(tex_name("s12"), tex_name("Zürich_2"))
    s_{12} \text{Z\"{u}rich\_2}
    """
    if found := re.fullmatch(r"([A-Za-z])([0-9]*)", name):
        return f"{found[1]}_{{{found[2]}}}" if found[2] else name
    return rf"\text{{{_text(name)}}}"


def _text(text: str) -> str:
    return "".join(map(_character, text))


def _character(character: str) -> str:
    """What pdflatex has no glyph for is written as its code point."""
    if character in _SIGNS:
        return _SIGNS[character]
    if character.isascii():
        plain = character.isalnum() or character in " .,:;()[]/+*=@!?'"
        return character if plain else rf"\texttt{{\char{ord(character)}}}"
    if character in _LETTERS:
        return rf"\{_LETTERS[character]}{{}}"
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return rf"\ensuremath{{\{name.title() if character.isupper() else name}}}"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"[U+{ord(character):04X}]"
