"""A code as equations."""

import json
import re

from snfc.coding._algebra.field import Array
from snfc.coding._model.expressions import format_row, format_terms, quote
from snfc.coding._model.layout import dealt_names
from snfc.coding._model.linear_code import Decoder, LinearCode
from snfc.coding._model.problem import Problem


def edge_equations(code: LinearCode) -> dict[str, list[str]]:
    """Each edge's symbols in terms of its tail's inputs."""
    names = {node: code.local_names(node) for node in code.network.nodes}
    return {
        edge.id: [format_row(code.field, row, names[edge.tail]) for row in rows]
        for edge, rows in zip(code.network.edges, code.local, strict=True)
    }


def dealt_equations(code: LinearCode) -> dict[str, list[str]]:
    """Each node's z1, z2, ... in terms of the dealt symbols."""
    names = dealt_names(code.dealt_symbols)
    return {
        v: [format_row(code.field, row, names) for row in rows] for v, rows in code.dealt.items()
    }


def function_equations(problem: Problem, key: str) -> list[str]:
    """The rows of the problem's "target" or "secret" in terms of the sources."""
    return in_sources(problem, problem.target_matrix if key == "target" else problem.secret_matrix)


def in_sources(problem: Problem, function: Array) -> list[str]:
    """The rows of any function of the sources."""
    names = [quote(source) for source in problem.sources]
    return [format_row(problem.gf, row, names) for row in function]


def integer_equations(problem: Problem) -> list[str]:
    """The rows of the target as they apply to ordinary numbers."""
    names = [quote(source) for source in problem.sources]
    return [format_terms(row, names) for row in problem.target_integers]


def decoder_equations(code: LinearCode, decoder: Decoder) -> list[str]:
    """How a node computes each row of its demand at each message position."""
    names = code.local_names(decoder.demand.node)
    targets = in_sources(code.problem, decoder.demand.function)
    lines = []
    for index, (row, exact) in enumerate(zip(decoder.matrix, decoder.exact, strict=True)):
        function, position = divmod(index, code.message_symbols)
        value = targets[function]
        if code.message_symbols > 1:
            value = f"({value})[{position + 1}]"
        lines.append(
            f"{value} = {format_row(code.field, row, names)}"
            if exact
            else f"{value}: not decodable"
        )
    return lines


def as_equations(code: LinearCode) -> str:
    """A code file whose rows are expressions, with the decoder in comments."""
    header = code.to_code().to_data()
    counts = header.pop("key_symbols").items()
    keys = ", ".join(_scalar(source, r"\w+") + f": {count}" for source, count in counts)
    del header["edges"]
    header.pop("dealt", None)
    lines = [f"{key}: {_scalar(str(value))}" for key, value in header.items()]
    lines += [f"key_symbols: {{{keys}}}", *["dealt:"] * bool(code.dealt)]
    for node, rows in dealt_equations(code).items():
        lines.append(f"  {_scalar(node)}: [{', '.join(rows)}]")
    lines.append("edges:")
    for edge, rows in zip(code.network.edges, edge_equations(code).values(), strict=True):
        ends = _escaped(f"# {edge.tail} -> {edge.head}")
        if len(rows) == 1:
            lines.append(f"{f'  {_scalar(edge.id)}: {_scalar(rows[0])}':<32}  {ends}")
        else:
            lines.append(f"{f'  {_scalar(edge.id)}:':<32}  {ends}")
            lines += [f"    - {_scalar(row)}" for row in rows]
    several = len(code.decoders) > 1
    lines.append(f"# Rate {code.rate}. The {'sinks decode' if several else 'sink decodes'}:")
    for sink, decoder in code.decoders.items():
        where = f"{sink}: " * several
        lines += [f"#   {_escaped(where + line)}" for line in decoder_equations(code, decoder)]
    return "\n".join(lines) + "\n"


def _scalar(text: str, plain: str = r"-?\w[\w *+\-.^()\[\]]*") -> str:
    """Text as a YAML value, in quotes unless it matches `plain`."""
    return text if re.fullmatch(plain, text) else _escaped(json.dumps(text, ensure_ascii=False))


def _escaped(text: str) -> str:
    """With an escape for each character that YAML forbids or reads as a line break."""
    return re.sub(r"[\u2028\u2029\ufeff\ufffe\uffff]", lambda c: f"\\u{ord(c[0]):04x}", text)
