"""The exact check of a code."""

from fractions import Fraction

import numpy as np

from snfc.coding._checks.leakage import Exposure, describe_leak
from snfc.coding._checks.scan import Scan, scan
from snfc.coding._errors import InputError
from snfc.coding._files.document import Model
from snfc.coding._model.equations import function_equations
from snfc.coding._model.linear_code import LinearCode

_EXPLAINED = 10
_LARGE = 256  # symbols in a set beyond which only the worst leak is explained


class Verification(Model):
    """What a code's algebra says. Leakage is in symbols of GF(q) per generation.

    `secure` is None where no leak was found but only `sets_checked` of `sets_total` wiretap sets
    were checked; `ok` is then False. `needs_uniform_inputs` says that the secret is not all the
    messages and some wiretap set reveals a function of them, so that secrecy can hold only for
    uniform, independent messages; it is None where that is unknown. `leaks` says what the first
    `leaking_sets` reveal.
    """

    ok: bool
    rate: Fraction
    decodable: bool
    secure: bool | None
    worst_leak: int
    worst_set: list[str]
    needs_uniform_inputs: bool | None
    sets_checked: int
    sets_total: int
    leaking_sets: list[list[str]]
    leaks: list[str]
    undecodable: list[str]


def scan_code(code: LinearCode, *, max_sets: int | None = None, first_leak: bool = False) -> Scan:
    """The leaks of the problem's secret."""
    return scan(code.problem, Exposure.of_code(code), max_sets=max_sets, first_leak=first_leak)


def scan_messages(code: LinearCode, *, max_sets: int | None = None) -> Scan:
    """Look for one leak of any function of the messages."""
    exposure = Exposure.of_code(code, code.field.eye(len(code.network.sources)))
    return scan(code.problem, exposure, max_sets=max_sets, first_leak=True)


def verify(code: LinearCode, *, max_sets: int | None = None) -> Verification:
    """Check that the sink can decode, and what each wiretap set learns about the secret."""
    if max_sets is not None and max_sets < 1:
        raise InputError(f"at least one set must be checked, not {max_sets}", ("max_sets",))
    found = scan_code(code, max_sets=max_sets)
    needs_uniform: bool | None = False
    if len(code.problem.secret_echelon[1]) < len(code.network.sources):
        hides_all = not found.worst_leak and scan_messages(code, max_sets=max_sets).secure
        needs_uniform = None if hides_all is None else not hides_all
    symbols = max(map(len, found.leaking), default=0) * code.edge_symbols
    explained = found.leaking[: _EXPLAINED if symbols <= _LARGE else 1]
    exact = code.decoding[1].reshape(-1, code.message_symbols).all(axis=1)
    targets = [] if exact.all() else function_equations(code.problem, "target")
    leaking = [code.network.ids(edges) for edges in found.leaking]
    return Verification(
        ok=code.decodable and found.secure is True,
        rate=code.rate,
        decodable=code.decodable,
        secure=found.secure,
        worst_leak=found.worst_leak,
        worst_set=leaking[0] if leaking else [],
        needs_uniform_inputs=needs_uniform,
        sets_checked=found.checked,
        sets_total=found.total,
        leaking_sets=leaking,
        leaks=[describe_leak(code, edges) or "" for edges in explained],
        undecodable=[targets[row] for row in np.flatnonzero(~exact)],
    )
