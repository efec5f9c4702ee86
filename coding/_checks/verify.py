"""The exact check of a code."""

from fractions import Fraction

import pydantic

from snfc.coding._checks.coalitions import describe_spying
from snfc.coding._checks.leakage import describe_leak
from snfc.coding._checks.scan import COUNTLESS, count_coalitions, scan_code, scan_messages
from snfc.coding._errors import InputError
from snfc.coding._files.document import Model
from snfc.coding._model.equations import in_sources
from snfc.coding._model.linear_code import LinearCode

_EXPLAINED = 10
_LARGE = 256  # symbols in a set beyond which only the worst leak is explained


class Verification(Model):
    """What a code's algebra says. Leakage is in symbols of GF(q) per generation.

    `secure` is None where no leak was found but only `sets_checked` of `sets_total` wiretap sets
    were checked, or only some of the coalitions; `ok` is then False. `worst_leak` is that of the
    coalition `worst_nodes` if it learns more than any set, and else that of `worst_set`.
    `needs_uniform_inputs` says that the secret is not all the messages and some observer learns a
    function of them, so that secrecy can hold only for uniform, independent messages; it is None
    where that is unknown. `leaks` says what the first `leaking_sets` reveal, and what the first
    `leaking_coalitions` learn. `undecodable` has the rows that a sink misses.
    """

    ok: bool
    rate: Fraction
    decodable: bool
    secure: bool | None
    worst_leak: int
    worst_set: list[str]
    worst_nodes: list[str] = pydantic.Field(default_factory=list)
    needs_uniform_inputs: bool | None
    sets_checked: int
    sets_total: int
    leaking_sets: list[list[str]]
    coalitions_checked: int = 0
    coalitions_total: int = 0
    leaking_coalitions: list[list[str]] = pydantic.Field(default_factory=list)
    leaks: list[str]
    undecodable: list[str]


def verify(code: LinearCode, *, max_sets: int | None = None) -> Verification:
    """Check that every demand is met, and what each observer learns about the secret."""
    if max_sets is not None and max_sets < 1:
        raise InputError(f"at least one set must be checked, not {max_sets}", ("max_sets",))
    found = scan_code(code, max_sets=max_sets)
    needs_uniform: bool | None = False
    if len(code.problem.secret_echelon[1]) < len(code.network.sources):
        hides_all = not found.worst_leak and scan_messages(code, max_sets=max_sets).secure
        needs_uniform = None if hides_all is None else not hides_all
    symbols = max(map(len, found.leaking), default=0) * code.edge_symbols
    explained = found.leaking[: _EXPLAINED if symbols <= _LARGE else 1]
    coalitions = found.coalitions
    leaks = [describe_leak(code, edges) for edges in explained]
    leaks += [describe_spying(code, nodes) for nodes in coalitions.leaking[:_EXPLAINED]]
    leaking = [code.network.ids(edges) for edges in found.leaking]
    return Verification(
        ok=code.decodable and found.secure is True,
        rate=code.rate,
        decodable=code.decodable,
        secure=found.secure,
        worst_leak=found.worst_leak,
        worst_set=leaking[0] if leaking and not found.worst_nodes else [],
        worst_nodes=list(found.worst_nodes),
        needs_uniform_inputs=needs_uniform,
        sets_checked=found.checked,
        sets_total=found.total,
        leaking_sets=leaking,
        coalitions_checked=min(
            coalitions.checked, COUNTLESS - (coalitions.checked < coalitions.total)
        ),
        coalitions_total=count_coalitions(code.problem),
        leaking_coalitions=list(map(list, coalitions.leaking)),
        leaks=[text or "" for text in leaks],
        undecodable=_undecodable(code),
    )


def _undecodable(code: LinearCode) -> list[str]:
    """The rows of the demands that are missed at some message position."""
    missed = []
    for demand, _, exact in code.decoders.values():
        if not exact.all():
            whole = exact.reshape(-1, code.message_symbols).all(axis=1)
            where = f" at {demand.node}" * (len(code.decoders) > 1)
            missed += [row + where for row in in_sources(code.problem, demand.function[~whole])]
    return missed
