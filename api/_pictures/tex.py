"""A problem and its code as a LaTeX document: a TikZ picture, then the matrices.

A name becomes ASCII that needs no package, and no command in it is run.
"""

import re
import unicodedata
from collections.abc import Sequence

from snfc._pictures.drawing import EDGE_FONT, NODE_FONT, Point, lay_out, role, shorten
from snfc._pictures.formulas import edge_labels
from snfc.coding._algebra.field import Array, Field
from snfc.coding._errors import counted
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Problem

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


def as_tex(problem: Problem, code: LinearCode | None) -> str:
    field = problem.gf
    messages = [tex_name(shorten(source)) for source in problem.sources]
    parts = [_OPENING, _picture(problem), rf"All arithmetic is in $\mathrm{{GF}}({field.order})$."]
    if field.degree > 1:
        parts.append(
            f"An integer stands for the polynomial with its base-{field.characteristic} digits."
        )
    for title, letter, matrix in (
        ("Target", "f", problem.target_matrix),
        ("Secret", "g", problem.secret_matrix),
    ):
        rows = [f"{letter}_{{{row + 1}}}" for row in range(len(matrix))]
        parts += [rf"\subsection*{{{title}}}", _product(field, rows, matrix, messages)]
    return "\n".join([*parts, *(_code(code) if code else []), r"\end{document}", ""])


def _picture(problem: Problem) -> str:
    network = problem.network
    drawing = lay_out(network, edge_labels(network))
    scale = min(_LARGEST, _PAGE[0] / drawing.width, _PAGE[1] / drawing.height)

    def at(point: Point) -> str:
        return f"({point[0] * scale:.2f},{point[1] * scale:.2f})"

    lines = [
        r"\begin{center}",
        rf"\begin{{tikzpicture}}[x=1pt, y=-1pt, >=latex, line width={0.8 * scale:.3f}pt,",
        rf"  box/.style={{draw, rounded corners={7 * scale:.2f}pt}},",
        r"  source/.style={box, fill=blue!10}, sink/.style={box, fill=black!15},",
        r"  relay/.style={box},",
        rf"  vertex/.style={{scale={scale * NODE_FONT / _FONT:.4f}}},",
        rf"  wire/.style={{scale={scale * EDGE_FONT / _FONT:.4f}, fill=white, inner sep=1pt}}]",
    ]
    for name, box in drawing.nodes.items():
        corners = f"{at((box.x, box.y))} rectangle {at((box.x + box.width, box.y + box.height))}"
        label = f"node[vertex, midway] {{${tex_name(box.text)}$}}"
        lines.append(rf"  \path[{role(network, name)}] {corners} {label};")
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


def _code(code: LinearCode) -> list[str]:
    network, count = code.network, code.message_symbols
    parts = [
        r"\subsection*{Code}",
        f"The rate is ${code.rate}$: a source has {counted(count, 'message symbol')} $m$, and an "
        f"edge carries {counted(code.edge_symbols, 'symbol')}. A source's keys are $k$.",
    ]
    for node in network.nodes:
        if outgoing := network.outgoing[node]:
            sent, matrix = _symbols(code, outgoing), code.node_matrix(node)
            parts.append(rf"\par At ${tex_name(shorten(node))}$:")
            parts.append(_product(code.field, sent, matrix, _inputs(code, node)))
    parts.append(r"\subsection*{Decoder}")
    if not code.decodable:
        return [*parts, "The sink cannot compute the target."]
    for node, (demand, matrix, _) in code.decoders.items():
        rows = range(len(demand.function))
        values = [f"f_{{{row + 1}}}{place}" for row in rows for place in _places(count)]
        parts.append(_product(code.field, values, matrix, _inputs(code, node)))
    return parts


def _inputs(code: LinearCode, node: str) -> list[str]:
    own = zip("mk", code.own_symbols(node), strict=True)
    names = [f"{letter}_{{{index + 1}}}" for letter, count in own for index in range(count)]
    return names + _symbols(code, code.network.incoming[node])


def _symbols(code: LinearCode, edges: Sequence[EdgeIndex]) -> list[str]:
    names = [tex_name(shorten(edge)) for edge in code.network.ids(edges)]
    return [name + place for name in names for place in _places(code.edge_symbols)]


def _places(count: int) -> list[str]:
    return [f"[{index + 1}]" for index in range(count)] if count > 1 else [""]


def _product(field: Field, outputs: list[str], matrix: Array, inputs: list[str]) -> str:
    """outputs = matrix × inputs; as running equations where the matrix would not fit the page."""
    rows = [[field.signed(value) for value in row] for row in matrix.tolist()]
    width = sum(2 + max(len(str(value)) for value in column) for column in zip(*rows, strict=True))
    if inputs and width <= _WIDEST and max(matrix.shape) <= _TALLEST:
        left, right = (_matrix([[name] for name in names], "c") for names in (outputs, inputs))
        return f"\\[\n{left} =\n{_matrix(rows, 'r')}\n{right}\n\\]"
    lines = [
        f"${name} = {_sum(row, inputs)}$\\par" for name, row in zip(outputs, rows, strict=True)
    ]
    return "\n".join([r"\begin{flushleft}", *lines, r"\end{flushleft}"])


def _matrix(rows: Sequence[Sequence[object]], align: str) -> str:
    body = " \\\\\n  ".join(" & ".join(map(str, row)) for row in rows)
    return f"\\left[\\begin{{array}}{{{align * len(rows[0])}}}\n  {body}\n\\end{{array}}\\right]"


def _sum(row: list[int], names: list[str]) -> str:
    terms = [
        ("-" if value < 0 else "+") + (rf"{abs(value)}\," if abs(value) != 1 else "") + name
        for value, name in zip(row, names, strict=True)
        if value
    ]
    return "\n  ".join(terms).removeprefix("+") or "0"


def tex_name(name: str) -> str:
    r"""A name for math mode: a letter with a number is subscripted, and anything else is text.

    >>> print(tex_name("s12"), tex_name("Zürich_2"))
    s_{12} \text{Z\"{u}rich\_2}
    """
    if found := re.fullmatch(r"([A-Za-z])([0-9]*)", name):
        return f"{found[1]}_{{{found[2]}}}" if found[2] else name
    return rf"\text{{{''.join(map(_character, name))}}}"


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
