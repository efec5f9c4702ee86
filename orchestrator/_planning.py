"""From a problem, a code and the options to a Plan. Whatever can be refused beforehand is."""

import secrets
from typing import TYPE_CHECKING, Any

from snfc.coding._checks.verify import scan_code, scan_messages
from snfc.coding._checks.wording import describe_leak
from snfc.coding._data.numbers import Encoding, private_encoding
from snfc.coding._errors import InputError, NoCodeError, listing, unknown
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.problem import Problem
from snfc.orchestrator import _sizing as sizing
from snfc.orchestrator._faults import Faults, check_names, impairments
from snfc.orchestrator._options import RunOptions
from snfc.orchestrator._plan import Listener, Plan
from snfc.orchestrator._result import Ceiling
from snfc.orchestrator._tapping import choose_listeners, single
from snfc.protocols._frames import FrameFormat, sample_length

if TYPE_CHECKING:
    from snfc.coding._bounds.result import Bound
    from snfc.coding._data.inputs import InputTable

DEFAULT_GENERATIONS = 10_000
_PROBE_GENERATIONS = 8_192
_LIVE_BLOCK, _LIVE_PACE = 250, 0.1


def make_plan(
    problem: Problem, code: Code | None, options: RunOptions, table: "InputTable | None" = None
) -> Plan:
    """`table` is the user's inputs, if there are any. Without a code, one is designed."""
    given = options.faults
    faults = given if isinstance(given, Faults) else Faults.load(given) if given else Faults()
    check_names(faults, problem.network)
    links = list(impairments(faults, problem.network).values())
    _check_relays(problem, options)
    notes: list[str] = []
    secure: bool | None = True
    leaking: list[tuple[int, ...]] = []
    bound = None
    if code is None:
        code, bound = _design(problem, options, notes)
        linear = bind(problem, code)
    else:
        linear = bind(problem, code)
        found = scan_code(linear)
        secure, leaking = found.secure, found.leaking
        if secure is None:
            notes.append(
                f"Whether the code is secure is unknown: only {found.checked:,} of "
                f"{found.total:,} wiretap sets could be checked."
            )
        if options.real_inputs:
            _check_real_inputs(linear, options, notes)
    listeners = choose_listeners(linear, options.taps, leaking)
    if options.live:
        listeners = [_live_listener(listeners if options.taps else [])]
    notes += _blind_spots(linear, listeners, leaking, faults, options)
    if options.seed is not None:
        notes.append("Seeded: the keys can be predicted, so this run is not for real secrets.")

    # A live eavesdropper may come to tap every edge.
    widest = [single(range(len(problem.network.edges)))] if options.live else listeners
    longest = sizing.longest_block(linear, widest, links, options.block)
    generations = options.generations
    own_inputs = _own_encoding(problem, options)
    if table:
        generations = -(-table.rows // code.message_symbols)
    if encoding := (table.encoding if table else own_inputs):
        notes.append(encoding.describe())
    flight = 16 if links else 4
    timing = sizing.timing(linear, options.backend, links, flight, options.patience)
    outage = max((event.seconds or 0 for event in faults.events), default=0)
    stall = 3 * timing.patience + outage + 10 * timing.resend_after * min(len(linear.local), 10)
    return Plan(
        run=secrets.token_hex(8),
        problem=problem,
        code=code,
        listeners=listeners,
        **_blocks(linear, listeners, options, generations, longest, bool(links or faults.events)),
        flight=flight,
        timing=timing,
        stall=stall if links else 3 * timing.patience + outage,
        timeout=options.timeout,
        seed=options.seed,
        faults=faults,
        own_inputs=own_inputs,
        live=options.live,
        secure=secure,
        bound=bound,
        notes=notes,
    )


def with_bound(plan: Plan) -> Plan:
    """The plan with an upper bound on the rate, which only pictures need."""
    from snfc.coding._bounds.compute import best_bound

    return plan.model_copy(
        update={"bound": plan.bound or _ceiling(best_bound(plan.problem, time_limit=2))}
    )


def _ceiling(bound: "Bound") -> Ceiling:
    witness = bound.witness
    assert witness
    return Ceiling(
        value=witness.value,
        edges=witness.edges,
        wiretap=witness.wiretap,
        explanation=witness.explanation,
    )


def _design(problem: Problem, options: RunOptions, notes: list[str]) -> tuple[Code, Ceiling]:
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
    notes.append(f"Designed a code{hiding}: rate {design.rate} by {design.method} ({quality}).")
    if options.real_inputs and options.assume_uniform:
        notes.append("Secrecy may rest on the inputs being uniform and independent, as assumed.")
    return design.code, _ceiling(design.bound)


def _check_real_inputs(code: LinearCode, options: RunOptions, notes: list[str]) -> None:
    found = scan_messages(code)
    if found.secure:
        return
    if found.leaking:
        everything = code.problem.replace(secret="identity")
        exposed = describe_leak(bind(everything, code.to_code()), found.leaking[0])
        reason = f"this code does not hide all messages: {exposed}"
    else:
        reason = "there are too many wiretap sets to show that this code hides all messages"
    if options.assume_uniform:
        notes.append(f"Secrecy rests on the inputs being uniform, as assumed; {reason}.")
        return
    raise InputError(
        f"{reason}. Its secrecy rests on uniform, independent inputs at best, and real data is "
        "neither. Leave out --code to design one that is safe for any inputs, or give "
        "--assume-uniform"
    )


def _own_encoding(problem: Problem, options: RunOptions) -> Encoding | None:
    if not options.own_inputs:
        return None
    return private_encoding(problem, options.precision or 0, options.modular)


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
    """Notes on what is known to be wrong where no eavesdropper will see it."""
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
    return notes


def _blocks(
    code: LinearCode,
    listeners: list[Listener],
    options: RunOptions,
    generations: int | None,
    longest: int,
    faulty: bool,
) -> dict[str, Any]:
    """Cut the run into enough blocks for the tests across blocks, and for faults in between."""
    if options.live:
        block = options.block or min(longest, _LIVE_BLOCK)
        return {"generations": generations, "block": block, "pace": _LIVE_PACE}
    frames = FrameFormat("", code.field, code.edge_symbols, longest)
    needs = [
        (sizing.samples_needed(code, each, len(listeners)), sample_length(frames, len(each.edges)))
        for each in listeners
    ]
    needed = max((need for need, _ in needs), default=0)
    fewest = max([4, *(-(-need // sample) + 2 for need, sample in needs)])
    blocks: dict[str, Any] = {}
    if not options.real_inputs:
        generations = generations or max(DEFAULT_GENERATIONS, 2 * needed)
    elif listeners or options.own_inputs:
        probed = max(_PROBE_GENERATIONS, 2 * needed)
        size = min(longest, -(-probed // fewest))
        blocks = {"probes": -(-probed // size), "probe_block": size}
    even = -(-generations // max(fewest, 64 * faulty)) if generations else longest
    return blocks | {"generations": generations, "block": options.block or min(longest, even)}
