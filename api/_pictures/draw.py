"""A problem and its code in each format of `snfc show`."""

from snfc._pictures.drawing import role
from snfc._pictures.formulas import edge_labels, local_formulas
from snfc._pictures.roles import (
    Roles,
    describe_curious,
    describe_holders,
    describe_sharing,
    describe_wiretap,
    sinks_by_target,
)
from snfc._pictures.svg import FILLS, as_svg
from snfc._pictures.tex import as_tex
from snfc.coding._errors import InputError, unknown
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.equations import as_equations, function_equations, in_sources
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
    roles = Roles(problem, None if code is None else bind(problem, code))
    return {"text": _as_text, "svg": as_svg, "dot": _as_dot, "tex": as_tex}[format](roles)


def _as_text(roles: Roles) -> str:
    problem, code, network = roles.problem, roles.code, roles.network
    comments = []
    for sinks, function in sinks_by_target(problem):
        whose = f" of {', '.join(sinks)}" * (len(network.sinks) > 1)
        comments.append(f"Target{whose}: {'; '.join(in_sources(problem, function))}")
    secret = ["none"] if problem.secret is None else function_equations(problem, "secret")
    comments += [f"Secret: {'; '.join(secret)}", f"Wiretap: {describe_wiretap(problem)}"]
    if roles.curious:
        comments.append(f"Curious: {describe_curious(problem)}")
    if problem.shared_keys:
        comments.append(f"Shared keys: {describe_sharing(problem)}")
    if network.key_nodes:
        comments.append(f"Key nodes: {', '.join(network.key_nodes)}")
    if code:
        lent = dict.fromkeys(node for source, node in network.holder.items() if node != source)
        comments += [f"At {node}: {'; '.join(roles.messages(node))}" for node in lent]
    else:
        comments += [f"Messages: {held}" for held in describe_holders(problem)]
    if code and code.dealt:
        comments.append("A node's z1, z2, ... are its `dealt` rows, over the symbols d1, d2, ...")
    if not code:
        comments += [f"{edge.id}: {edge.tail} -> {edge.head}" for edge in network.edges]
    header = "".join(f"# {' '.join(line.split())}\n" for line in comments)
    return header + (as_equations(code) if code else "")


def _as_dot(roles: Roles) -> str:
    """A network in Graphviz's language, which does its own layout."""
    network, code = roles.network, roles.code
    lines = [
        "digraph network {",
        "  rankdir=LR;",
        '  node [shape=box, style="rounded,filled", fontname=Helvetica];',
        "  edge [fontname=Helvetica, fontsize=11];",
    ]
    if caption := roles.caption:
        lines.append(f"  graph [label={_label(*caption)}, fontname=Helvetica, fontsize=11];")
    for node in filter(None, (roles.dealer, *network.nodes)):
        label, fill = _label(node, *roles.notes.get(node, ())), FILLS[role(network, node)]
        dashes = ', style="rounded,filled,dashed", penwidth=2' * (node in roles.curious)
        lines.append(f'  {_quoted(node)} [label={label}, fillcolor="{fill}"{dashes}];')
    formulas = local_formulas(code) if code else [[edge.id] for edge in network.edges]
    for edge, label, rows in zip(network.edges, edge_labels(network, code), formulas, strict=True):
        attributes = f"label={_label(label)}, tooltip={_label('; '.join(rows))}"
        lines.append(f"  {_quoted(edge.tail)} -> {_quoted(edge.head)} [{attributes}];")
    return "\n".join([*lines, "}\n"])


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _label(*lines: str) -> str:
    """Graphviz reads entities such as &lt; in labels."""
    return '"' + "\\n".join(_quoted(line.replace("&", "&amp;"))[1:-1] for line in lines) + '"'
