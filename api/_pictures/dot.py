"""A network in Graphviz's language, which does its own layout."""

from snfc._pictures.drawing import role
from snfc._pictures.formulas import edge_labels, local_formulas
from snfc._pictures.svg import FILLS
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import Network


def as_dot(network: Network, code: LinearCode | None) -> str:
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
