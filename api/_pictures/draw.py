"""A problem and its code in each format of `snfc show`."""

from snfc._pictures.drawing import role
from snfc._pictures.formulas import describe_wiretap, edge_labels, local_formulas
from snfc._pictures.svg import FILLS, as_svg
from snfc._pictures.tex import as_tex
from snfc.coding._errors import InputError, unknown
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.equations import as_equations, function_equations
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import Network
from snfc.coding._model.problem import Problem

FORMATS = ("text", "svg", "dot", "tex")


def draw(problem: Problem, code: Code | None = None, format: str = "svg") -> str:
    """A problem, with its code if one is given, as the text of a file.

    `format` is "svg" (a picture), "dot" (for Graphviz), "tex" (a LaTeX document with a TikZ picture
    and the matrices) or "text" (equations, which read back as a code file). Without a code, the
    pictures show the bare network, and the text is the problem in comments. Raises InputError for
    another format, or a code that does not fit the problem.

    >>> from snfc.coding._generators import line
    >>> draw(line(hops=1, parallel=2), format="dot").count('"s1" -> "t"')
    2
    """
    if format not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    linear = None if code is None else bind(problem, code)
    if format == "text":
        return _as_text(problem, linear)
    if format == "tex":
        return as_tex(problem, linear)
    return (as_svg if format == "svg" else as_dot)(problem.network, linear)


def _as_text(problem: Problem, code: LinearCode | None) -> str:
    comments = [
        f"Target: {'; '.join(function_equations(problem, 'target'))}",
        f"Secret: {'; '.join(function_equations(problem, 'secret'))}",
        f"Wiretap: {describe_wiretap(problem)}",
    ]
    if not code:
        comments += [f"{edge.id}: {edge.tail} -> {edge.head}" for edge in problem.network.edges]
    header = "".join(f"# {' '.join(line.split())}\n" for line in comments)
    return header + (as_equations(code) if code else "")


def as_dot(network: Network, code: LinearCode | None) -> str:
    """A network in Graphviz's language, which does its own layout."""
    lines = [
        "digraph network {",
        "  rankdir=LR;",
        '  node [shape=box, style="rounded,filled", fontname=Helvetica];',
        "  edge [fontname=Helvetica, fontsize=11];",
    ]
    for node in network.nodes:
        fill = FILLS[role(network, node)]
        lines.append(f'  {_quoted(node)} [label={_label(node)}, fillcolor="{fill}"];')
    formulas = local_formulas(code) if code else [[edge.id] for edge in network.edges]
    for edge, label, rows in zip(network.edges, edge_labels(network, code), formulas, strict=True):
        attributes = f"label={_label(label)}, tooltip={_label('; '.join(rows))}"
        lines.append(f"  {_quoted(edge.tail)} -> {_quoted(edge.head)} [{attributes}];")
    return "\n".join([*lines, "}\n"])


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _label(text: str) -> str:
    """Graphviz reads entities such as &lt; in labels."""
    return _quoted(text.replace("&", "&amp;"))
