"""From a problem, a code and the options to a Plan. Whatever can be refused beforehand is."""

import secrets
from typing import TYPE_CHECKING

from snfc.coding._checks.wording import describe_leak
from snfc.coding._data.numbers import private_encoding
from snfc.coding._errors import InputError, listing, unknown
from snfc.coding._model.code import Code
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.problem import Problem
from snfc.orchestrator import _sizing as sizing
from snfc.orchestrator._choosing import design_code, examine_code
from snfc.orchestrator._faults import Faults, check_names, impairments
from snfc.orchestrator._options import RunOptions
from snfc.orchestrator._plan import Listener, Plan
from snfc.orchestrator._tapping import choose_listeners, single

if TYPE_CHECKING:
    from snfc.coding._data.inputs import InputTable


def make_plan(
    problem: Problem, code: Code | None, options: RunOptions, table: "InputTable | None" = None
) -> Plan:
    """`table` is the user's inputs, if there are any. Without a code, one is designed."""
    given = options.faults
    faults = given if isinstance(given, Faults) else Faults.load(given) if given else Faults()
    check_names(faults, problem.network)
    links = list(impairments(faults, problem.network).values())
    _check_relays(problem, options)
    chosen = design_code(problem, options) if code is None else examine_code(problem, code, options)
    code, linear, leaking, notes = chosen.code, chosen.linear, chosen.leaking, [*chosen.notes]
    listeners = choose_listeners(linear, options.taps, leaking)
    if options.live:
        listeners = [_live_listener(listeners if options.taps else [])]
    notes += _blind_spots(linear, listeners, leaking, faults, options)
    if options.seed is not None:
        notes.append("Seeded: the keys can be predicted, so this run is not for real secrets.")

    # A live eavesdropper may come to tap every edge.
    widest = [single(range(len(problem.network.edges)))] if options.live else listeners
    longest = sizing.longest_block(linear, widest, links, options)
    generations = options.generations
    own_inputs = None
    if options.own_inputs:
        own_inputs = private_encoding(problem, options.precision or 0, options.modular)
    if table:
        generations = -(-table.rows // code.message_symbols)
    if encoding := (table.encoding if table else own_inputs):
        notes.append(encoding.describe())
    faulty = bool(links or faults.events)
    lengths = sizing.cut_into_blocks(linear, listeners, options, generations, longest, faulty)
    flight = sizing.blocks_in_flight(linear, links)
    timing = sizing.timing(linear, options, links, flight, max(lengths.block, lengths.probe_block))
    stall = (
        3 * timing.patience + faults.longest_outage + timing.resend_after * (100 if links else 3)
    )
    return Plan(
        run=secrets.token_hex(8),
        problem=problem,
        code=code,
        listeners=listeners,
        **lengths._asdict(),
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


def _check_relays(problem: Problem, options: RunOptions) -> None:
    network = problem.network
    passing = [v for v in network.nodes if network.incoming[v] and network.outgoing[v]]
    relays = [v for v in passing if v not in network.source_index and v != network.sink]
    for name in options.relays:
        if name not in relays:
            raise InputError(unknown("relay", name, relays))


def _live_listener(listeners: list[Listener]) -> Listener:
    if len(listeners) > 1 or any(listener.every_set for listener in listeners):
        raise InputError("--live has one eavesdropper: give at most one --tap, and not 'all'")
    return listeners[0] if listeners else single([])


def _blind_spots(
    code: LinearCode,
    listeners: list[Listener],
    leaking: list[tuple[int, ...]],
    faults: Faults,
    options: RunOptions,
) -> list[str]:
    """Notes on what is known to be wrong where no eavesdropper will see it.

    The tests could not then hold real rows back, so such a run is refused.
    """
    notes = []
    sets = [set(edges) for listener in listeners for edges in listener.sets]
    if leaking and not any(set(leak) <= tapped for leak in leaking for tapped in sets):
        where = "" if options.live else " where it was not tapped"
        notes.append(f"The code leaks{where}: {describe_leak(code, leaking[0])}.")
    heard = code.vectors_of({edge for listener in listeners for edge in listener.edges})
    unseen = [
        source
        for source in faults.keys
        if not heard[:, code.own_columns(source)[code.message_symbols :]].any()
    ]
    if unseen and not options.live:
        notes.append(
            f"No tapped edge carries a key of {listing(unseen)}, so no test sees that it is broken."
        )
    if notes and options.real_inputs:
        raise InputError(
            f"real inputs would go out unprotected. {notes[0]} "
            "With --tap all the tests see it, and hold them back"
        )
    return notes
