"""From a problem, a code and the options to a Plan. Whatever can be refused beforehand is.

The code is chosen first, then the taps, since the worst set depends on it, and last the sizes.
"""

import contextlib
import itertools
import os
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from snfc.coding._checks.attack import without_keys
from snfc.coding._checks.leakage import LISTED, Exposure, describe_leak
from snfc.coding._checks.scan import scan, scan_code, scan_messages
from snfc.coding._errors import InputError, NoCodeError, listing, unknown
from snfc.coding._files.text import require_writable
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Problem
from snfc.formats._tables.numbers import private_encoding
from snfc.orchestrator._planning import sizing
from snfc.orchestrator._planning.faults import Faults, check_names, impairments
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.own_nodes import check_nodes
from snfc.orchestrator._planning.plan import Ceiling, EavesdropperPlan, Plan

if TYPE_CHECKING:
    from snfc.formats._tables.inputs import InputTable

_MOST_EAVESDROPPERS = 200


@contextlib.contextmanager
def opened_inputs(problem: Problem, options: RunOptions) -> Iterator["InputTable | None"]:
    inputs, precision = options.inputs, options.precision
    if inputs is None:
        yield None
        return
    from snfc.formats._tables.inputs import open_inputs

    if options.output is not None and isinstance(inputs, str | os.PathLike):
        require_writable(options.output, inputs)
    with open_inputs(inputs, problem, precision=precision, modular=options.modular) as table:
        yield table


def make_plan(
    problem: Problem, code: Code | None, options: RunOptions, table: "InputTable | None" = None
) -> Plan:
    """`table` is the user's inputs, if there are any. Without a code, one is designed."""
    given = options.faults
    faults = given if isinstance(given, Faults) else Faults.load(given) if given else Faults()
    check_names(faults, problem.network)
    links = list(impairments(faults, problem.network).values())
    check_nodes(problem, options, faults)
    chosen = (
        _design_code(problem, options) if code is None else _examine_code(problem, code, options)
    )
    code, linear, leaking, notes = chosen.code, chosen.linear, chosen.leaking, [*chosen.notes]
    eavesdroppers = _choose_eavesdroppers(linear, options.taps, leaking)
    if options.live:
        eavesdroppers = [_live_eavesdropper(eavesdroppers if options.taps else [])]
    notes += _blind_spot(linear, eavesdroppers, leaking, options)
    keyed = [source for source in problem.sources if _draws_keys(linear, source)]
    if keyless := [source for source in faults.keys if source not in keyed]:
        notes.append(f"No edge carries a key of {listing(keyless)}, so there is none to break.")
    under_test = _under_test(problem, faults, options)
    # On the live page, any source's keys may come to be broken.
    wanted = under_test | set(keyed if options.live else ())
    audited = [node for node in problem.network.nodes if node in wanted]
    if options.seed is not None:
        notes.append("Seeded: the keys can be predicted, so this run is not for real secrets.")

    # A live eavesdropper may come to tap every edge.
    widest = (
        [EavesdropperPlan.on([*problem.network.edge_index.values()])]
        if options.live
        else eavesdroppers
    )
    longest = sizing.longest_block(linear, widest, links, options.backend, options.block)
    generations = options.generations
    own_inputs = None
    if options.own_inputs:
        own_inputs = private_encoding(problem, options.precision or 0, options.modular)
    if table:
        generations = -(-table.rows // code.message_symbols)
    if encoding := (table.encoding if table else own_inputs):
        notes.append(encoding.describe())
    faulty = bool(links or faults.events)
    lengths = sizing.cut_into_blocks(
        linear, eavesdroppers, options, generations, longest, faulty=faulty, audited=bool(audited)
    )
    if under_test.intersection(keyed):
        roomy = sizing.longest_block(linear, widest, links, options.backend)
        lengths = sizing.with_stretches(lengths, roomy, options)
    flight = sizing.blocks_in_flight(linear, links)
    timing = sizing.timing(linear, options, links, flight, max(lengths.block, lengths.probe_block))
    stall = (
        3 * timing.patience + faults.longest_outage + timing.resend_after * (100 if links else 3)
    )
    return Plan(
        run=secrets.token_hex(8),
        problem=problem,
        code=code,
        eavesdroppers=eavesdroppers,
        **lengths._asdict(),
        audited=audited,
        hides_all=options.real_inputs and not options.assume_uniform,
        flight=flight,
        timing=timing,
        stall=stall,
        timeout=options.timeout,
        seed=options.seed,
        faults=faults,
        own_inputs=own_inputs,
        live=options.live,
        secure=chosen.secure,
        bound=chosen.bound,
        notes=notes,
    )


def _live_eavesdropper(eavesdroppers: list[EavesdropperPlan]) -> EavesdropperPlan:
    if len(eavesdroppers) > 1 or any(eavesdropper.every_set for eavesdropper in eavesdroppers):
        raise InputError("--live has one eavesdropper: give at most one --tap, and not 'all'")
    return eavesdroppers[0] if eavesdroppers else EavesdropperPlan.on([])


def _under_test(problem: Problem, faults: Faults, options: RunOptions) -> set[str]:
    """The user's nodes, those with a key fault, and those that `--audit` names."""
    nodes, named = problem.network.nodes, set()
    for entry in [options.audit] if isinstance(options.audit, str) else options.audit or ():
        for name in [entry] if entry in nodes else map(str.strip, entry.split(",")):
            if name not in (*nodes, "all"):
                raise InputError(unknown("node", name, [*nodes, "all"]), ("--audit",))
            named |= {name} if name in nodes else set(nodes)
    return named | set(options.own_nodes) | set(faults.keys)


def _draws_keys(code: LinearCode, source: str) -> bool:
    messages, keys = code.own_symbols(source)
    return bool(code.node_matrix(source)[:, messages : messages + keys].any())


def _blind_spot(
    code: LinearCode,
    eavesdroppers: list[EavesdropperPlan],
    leaking: list[tuple[EdgeIndex, ...]],
    options: RunOptions,
) -> list[str]:
    """A note on a known leak that no eavesdropper will see.

    The tests could not then hold real rows back, so such a run is refused.
    """
    sets = [set(edges) for eavesdropper in eavesdroppers for edges in eavesdropper.sets]
    if not leaking or any(set(leak) <= tapped for leak in leaking for tapped in sets):
        return []
    where = "" if options.live else " where it was not tapped"
    note = f"The code leaks{where}: {describe_leak(code, leaking[0])}."
    if options.real_inputs:
        raise InputError(f"real inputs would go out unprotected. {note}")
    return [note]


@dataclass(frozen=True)
class _Chosen:
    """`secure` is None where it is unknown. `leaking` holds wiretap sets, the worst first."""

    code: Code
    linear: LinearCode
    secure: bool | None
    leaking: list[tuple[EdgeIndex, ...]]
    notes: list[str]
    bound: Ceiling | None = None


def _design_code(problem: Problem, options: RunOptions) -> _Chosen:
    """The best code found. For real inputs it hides all messages, unless they count as uniform."""
    from snfc.coding._design.construct import construct

    hide_all = options.real_inputs and not options.assume_uniform and problem.secret != "identity"
    try:
        wanted = problem.replace(secret="identity") if hide_all else problem
        design = construct(wanted, seed=options.seed or 0)
    except NoCodeError as error:
        if not hide_all:
            raise
        raise NoCodeError(
            f"real inputs need a code that hides all messages, but {error} "
            "(--assume-uniform settles for the problem's secret)"
        ) from None
    hiding = " that hides all messages, as real inputs need" if hide_all else ""
    quality = "the best possible" if design.optimal else f"no code exceeds {design.upper}"
    notes = [f"Designed a code{hiding}: rate {design.rate} by {design.method} ({quality})."]
    notes += design.notes
    if options.real_inputs and options.assume_uniform:
        notes.append("Secrecy may rest on the inputs being uniform and independent, as assumed.")
    bound = None if hide_all else Ceiling.of(design.bound)  # else it is another problem's bound
    return _Chosen(design.code, bind(problem, design.code), True, [], notes, bound)


def _examine_code(problem: Problem, code: Code, options: RunOptions) -> _Chosen:
    """A given code runs even if it leaks, but not with real inputs that it would put at risk."""
    linear = bind(problem, code)
    found = scan_code(linear)
    notes = []
    if found.secure is None:
        notes.append(
            f"Whether the code is secure is unknown: only {found.checked:,} of "
            f"{found.total:,} wiretap sets could be checked."
        )
    if options.real_inputs and (risk := _risk_to_real_inputs(linear, code)):
        if not options.assume_uniform:
            raise InputError(
                f"{risk}. Its secrecy rests on uniform, independent inputs at best, and real data "
                "is neither. Leave out --code to design one that is safe for any inputs, or give "
                "--assume-uniform"
            )
        notes.append(f"Secrecy rests on the inputs being uniform, as assumed; {risk}.")
    return _Chosen(code, linear, found.secure, found.leaking, notes)


def _risk_to_real_inputs(linear: LinearCode, code: Code) -> str | None:
    found = scan_messages(linear)
    if found.secure:
        return None
    if not found.leaking:
        return "there are too many wiretap sets to show that this code hides all messages"
    everything = bind(linear.problem.replace(secret="identity"), code)
    return f"this code does not hide all messages: {describe_leak(everything, found.leaking[0])}"


def _choose_eavesdroppers(
    code: LinearCode,
    taps: str | Sequence[str | Sequence[str]] | None,
    leaking: list[tuple[EdgeIndex, ...]],
) -> list[EavesdropperPlan]:
    """Each tap is edge ids, as a list or joined by commas, or "all". None is the worst set."""
    if taps is None:
        worst = leaking[0] if leaking else _most_keyed_set(code)
        return [EavesdropperPlan.on(worst)] if worst else []
    network = code.network
    eavesdroppers = []
    for tap in [taps] if isinstance(taps, str) else taps:
        if isinstance(tap, str):
            tap = [tap] if tap in network.edge_index else [part.strip() for part in tap.split(",")]
        if list(tap) == ["all"] and "all" not in network.edge_index:
            eavesdroppers += _every_set(code.problem, leaking)
        elif edges := network.indices(tap, ("--tap",)):
            eavesdroppers.append(EavesdropperPlan.on(edges))
        else:
            raise InputError("a tap needs at least one edge")
    if len(eavesdroppers) > _MOST_EAVESDROPPERS:
        raise InputError(f"more than {_MOST_EAVESDROPPERS} taps; use --tap all")
    return eavesdroppers


def _wiretap_sets(problem: Problem) -> Iterator[tuple[EdgeIndex, ...]]:
    if isinstance(problem.wiretap, int):
        edges = problem.network.edge_index.values()
        return filter(None, itertools.combinations(edges, min(problem.wiretap, len(edges))))
    return filter(None, problem.wiretap_sets or ())


def _every_set(problem: Problem, leaking: list[tuple[EdgeIndex, ...]]) -> list[EavesdropperPlan]:
    """One eavesdropper hears every edge that can be tapped, and attacks each set by itself."""
    first = dict.fromkeys([*leaking, *itertools.islice(_wiretap_sets(problem), LISTED)])
    sets = [list(edges) for edges in first][:LISTED]
    listed = problem.wiretap_sets
    edges = problem.network.edge_index.values() if listed is None else set().union(*listed)
    return [EavesdropperPlan(edges=sorted(edges), sets=sets, every_set=True)] if sets else []


def _most_keyed_set(code: LinearCode) -> tuple[EdgeIndex, ...]:
    """Where no set leaks, the worst is the one that would leak most if the keys failed."""
    problem = code.problem
    exposed = scan(problem, without_keys(code, Exposure.of_code(code)), max_sets=5000).leaking
    core = exposed[0] if exposed else ()
    if isinstance(problem.wiretap, int):
        busy = [vectors.any() for vectors in code.global_vectors]
        others = sorted(problem.network.edge_index.values(), key=lambda edge: not busy[edge])
        return tuple(sorted(list(dict.fromkeys([*core, *others]))[: problem.wiretap]))
    return max((w for w in _wiretap_sets(problem) if set(core) <= set(w)), key=len, default=())
