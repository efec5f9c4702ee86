"""Leaks in words."""

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._checks.leakage import Exposure
from snfc.coding._errors import listing
from snfc.coding._model.expressions import format_row, quote
from snfc.coding._model.linear_code import LinearCode

_NAMED = 4


def secret_symbols(code: LinearCode, inside: Array) -> Array:
    """Rows in an Exposure's inside coordinates, as rows over (source, message position)."""
    field, count = code.field, code.message_symbols
    secret = code.problem.secret_echelon[0]
    by_position = inside.reshape(len(inside), len(secret), count).transpose(0, 2, 1)
    rows = field.matmul(by_position.reshape(-1, len(secret)), secret)
    sources = secret.shape[1]
    return rows.reshape(-1, count, sources).transpose(0, 2, 1).reshape(-1, sources * count)


def describe_symbols(code: LinearCode, rows: Array) -> str:
    """Name combinations of message symbols: "the message of s3", or "s1[1] + s2[1]"."""
    count = code.message_symbols
    sources = code.network.sources
    names = [quote(s) + (f"[{j + 1}]" if count > 1 else "") for s in sources for j in range(count)]
    alone = np.count_nonzero(rows, axis=1) == 1
    owners = (rows != 0).argmax(axis=1) // count
    whole = np.bincount(owners[alone], minlength=len(sources)) == count
    parts = [f"the message of {sources[i]}" for i in np.flatnonzero(whole)]
    for row in rows[~(alone & whole[owners])]:  # those past the first few are only counted
        parts.append(format_row(code.field, row, names) if len(parts) < _NAMED else "")
    return listing([part if len(part) < 200 else part[:200] + "..." for part in parts], _NAMED)


def describe_leak(code: LinearCode, edges: tuple[int, ...]) -> str | None:
    """For example "e5 reveals the message of s3". None where the edges reveal nothing."""
    exposure = Exposure.of_code(code, edges=list(edges))
    inside, _ = exposure.revealed(tuple(range(len(edges))))
    if not len(inside):
        return None
    verb = "reveals" if len(edges) == 1 else "together reveal"
    what = describe_symbols(code, secret_symbols(code, inside))
    return f"{listing(code.network.ids(edges))} {verb} {what}"
