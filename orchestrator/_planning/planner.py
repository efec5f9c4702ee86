"""From a problem, a code and the options to a Plan. Whatever can be refused beforehand is.

The code is chosen first, then the taps, since the worst set depends on it, and last the sizes.
"""

import contextlib
import os
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from snfc.coding._checks.scan import (
    Scan,
    count_coalitions,
    describe_worst,
    scan_code,
    scan_messages,
)
from snfc.coding._errors import InputError, NoCodeError, listing, unknown
from snfc.coding._files.text import require_writable
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex
from snfc.coding._model.problem import Problem
from snfc.formats._tables.numbers import private_encoding
from snfc.orchestrator._planning import sizing
from snfc.orchestrator._planning.broker_url import PRIVATE
from snfc.orchestrator._planning.eavesdroppers import choose_eavesdroppers
from snfc.orchestrator._planning.edge_brokers import broker_name, by_edge
from snfc.orchestrator._planning.faults import Faults, check_names, impairments
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.own_nodes import check_nodes
from snfc.orchestrator._planning.plan import Ceiling, EavesdropperPlan, Plan

if TYPE_CHECKING:
    from snfc.formats._tables.inputs import InputTable


@contextlib.contextmanager
def opened_inputs(problem: Problem, options: RunOptions) -> Iterator["InputTable | None"]:
    inputs, precision = options.inputs, options.precision
    if inputs is None:
        yield None
        return
    from snfc.formats._tables.inputs import open_inputs

    if options.output is not None and isinstance(inputs, str | os.PathLike):
        require_writable(options.output, inputs)
    with open_inputs(
        inputs,
        problem,
        precision=precision,
        modular=options.modular,
        decimal_mark=options.decimal_mark,
        sheet=options.sheet,
    ) as table:
        yield table


def make_plan(
    problem: Problem, code: Code | None, options: RunOptions, table: "InputTable | None" = None
) -> Plan:
    """`table` is the user's inputs, if there are any. Without a code, one is designed."""
    given = options.faults
    faults = given if isinstance(given, Faults) else Faults.load(given) if given else Faults()
    network = problem.network
    heads = [node for node in network.nodes if network.incoming[node] and options.per_node]
    separate = (
        network.edge_index.values() if heads else by_edge(network, options.given_edge_brokers)
    )
    may_deal = [network.dealer] * bool(problem.shared_keys)
    check_names(faults, network, may_deal, [*map(broker_name, heads)])
    links = list(impairments(faults, problem.network).values())
    check_nodes(problem, options, faults)
    chosen = (
        _design_code(problem, options) if code is None else _examine_code(problem, code, options)
    )
    code, linear, notes = chosen.code, chosen.linear, [*chosen.notes]
    dealer = [network.dealer] * bool(linear.dealt)
    struck = [name for event in faults.events for name in (event.kill, event.freeze)]
    if not dealer and network.dealer in (*struck, *faults.keys, *options.nodes):
        raise InputError("the code uses no shared keys, so this run has no dealer")
    for name in options.own_nodes:
        idle = name not in (*network.key_holders, *dealer) and not linear.local_width(name)
        if idle and name not in options.programs:
            raise InputError(f"{name} has no incoming edge or dealt key, so it computes nothing")
    eavesdroppers = choose_eavesdroppers(linear, options, chosen.found)
    notes += _blind_spot(linear, eavesdroppers, chosen.found, options)
    keyed = [name for name in (*network.key_holders, *dealer) if _draws_keys(linear, name)]
    if keyless := [source for source in faults.keys if source not in keyed]:
        notes.append(f"No edge carries a key of {listing(keyless)}, so there is none to break.")
    under_test = _under_test([*network.nodes, *dealer], faults, options)
    # On the live page, any source's keys may come to be broken.
    wanted = under_test | set(keyed if options.live else ())
    audited = [name for name in (*network.nodes, *dealer) if name in wanted]
    shown = {b.password for b in options.given_edge_brokers.values() if b.password and not b.tls}
    if shown and options.broker not in PRIVATE and options.main_broker().password in shown:
        notes.append(
            "The edges' links show the main broker's password to whoever taps them; give them "
            "a login of their own in SNFC_EDGE_USERNAME and SNFC_EDGE_PASSWORD."
        )
    if options.seed is not None:
        notes.append("Seeded: the keys can be predicted, so this run is not for real secrets.")

    # A live eavesdropper may come to tap every edge.
    widest = eavesdroppers
    if options.live:
        widest = [EavesdropperPlan.on([*map(EdgeIndex, range(linear.channels))])]
    longest = sizing.longest_block(linear, widest, links, options, options.block)
    generations = options.generations
    own_inputs = None
    if options.own_inputs:
        own_inputs = private_encoding(problem, options.precision or 0, options.modular)
    if table:
        generations = -(-table.rows // code.message_symbols)
        notes.append(table.summary)
    if encoding := (table.encoding if table else own_inputs):
        notes.append(encoding.describe())
    faulty = bool(links or faults.events)
    lengths = sizing.cut_into_blocks(
        linear, eavesdroppers, options, generations, longest, faulty=faulty, audited=bool(audited)
    )
    if tested := [node for node in keyed if node in under_test]:
        roomy = sizing.longest_block(linear, widest, links, options)
        lengths = sizing.with_stretches(lengths, roomy, options)
        if options.backend == "external":
            notes.append(
                f"This run cannot start {listing(tested)} again, so keys from a fixed seed may "
                "pass. snfc run tests for that."
            )
    flight = sizing.blocks_in_flight(linear, links)
    timing = sizing.timing(linear, options, links, flight, max(lengths.block, lengths.probe_block))
    stall = (
        3 * timing.patience + faults.longest_outage + timing.resend_after * (100 if links else 3)
    )
    plan = Plan(
        run=secrets.token_hex(8),
        problem=problem,
        code=code,
        eavesdroppers=eavesdroppers,
        **lengths._asdict(),
        audited=audited,
        separate_edges=sorted(separate),
        hides_all=options.real_inputs and not options.assume_uniform,
        flight=flight,
        timing=timing,
        stall=stall,
        timeout=options.timeout,
        seed=options.seed,
        faults=faults,
        own_inputs=own_inputs,
        live=options.live,
        secure=chosen.found.secure,
        bound=chosen.bound,
        notes=notes,
    )
    vars(plan)["linear"] = linear  # so that the code is bound, and its rows derived, only once
    return plan


def _under_test(names: list[str], faults: Faults, options: RunOptions) -> set[str]:
    """The user's nodes, those with a key fault, and those that `--audit` names."""
    named = set()
    for entry in [options.audit] if isinstance(options.audit, str) else options.audit or ():
        for name in [entry] if entry in names else map(str.strip, entry.split(",")):
            if name not in (*names, "all"):
                raise InputError(unknown("node", name, [*names, "all"]), ("--audit",))
            named |= {name} if name in names else set(names)
    return named | set(options.own_nodes) | set(faults.keys)


def _draws_keys(code: LinearCode, name: str) -> bool:
    if name == code.network.dealer:
        return True
    messages, keys = code.own_symbols(name)
    return bool(keys and code.node_matrix(name)[:, messages : messages + keys].any())


def _blind_spot(
    code: LinearCode, eavesdroppers: list[EavesdropperPlan], found: Scan, options: RunOptions
) -> list[str]:
    """A note on a known leak that no eavesdropper will see.

    The tests could not then hold real rows back, so such a run is refused.
    """
    observers = [observer for each in eavesdroppers for observer in each.observers]
    sets = [set(edges) for edges, nodes in observers if not nodes]
    seen = any(set(leak) <= tapped for leak in found.leaking for tapped in sets)
    spied = {frozenset(nodes) for _, nodes in observers}
    if not found.worst_leak or seen or spied & {*map(frozenset, found.coalitions.leaking)}:
        return []
    where = "" if options.live else " where it was not tapped"
    note = f"The code leaks{where}: {describe_worst(code, found)}."
    if options.real_inputs:
        raise InputError(f"real inputs would go out unprotected. {note}")
    return [note]


@dataclass(frozen=True)
class _Chosen:
    code: Code
    linear: LinearCode
    found: Scan
    notes: list[str]
    bound: Ceiling | None = None


def _design_code(problem: Problem, options: RunOptions) -> _Chosen:
    """The best code found. For real inputs it hides all messages, unless they count as uniform."""
    from snfc.coding._design.construct import construct

    hide_all = options.real_inputs and not options.assume_uniform and problem.secret != "identity"
    try:
        wanted = problem.replace(secret="identity") if hide_all else problem
        design = construct(wanted, seed=options.seed or 0, patient=False)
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
    if not design.optimal:
        notes[0] += " snfc construct searches for longer."
    notes += design.notes
    if options.real_inputs and options.assume_uniform:
        notes.append("Secrecy may rest on the inputs being uniform and independent, as assumed.")
    bound = None if hide_all else Ceiling.of(design.bound)  # else it is another problem's bound
    return _Chosen(design.code, bind(problem, design.code), Scan(0, 0, 0, []), notes, bound)


def _examine_code(problem: Problem, code: Code, options: RunOptions) -> _Chosen:
    """A given code runs even if it leaks, but not with real inputs that it would put at risk."""
    linear = bind(problem, code)
    found = scan_code(linear)
    notes = []
    if found.secure is None:
        share = f"{found.checked:,} of {found.total:,} wiretap sets"
        if found.checked == found.total:
            share = f"{found.coalitions.checked:,} of {count_coalitions(problem):,} coalitions"
        notes.append(f"Whether the code is secure is unknown: only {share} could be checked.")
    if options.real_inputs and (risk := _risk_to_real_inputs(linear, code)):
        if not options.assume_uniform:
            raise InputError(
                f"{risk}. Its secrecy rests on uniform, independent inputs at best, and real data "
                "is neither. Leave out --code to design one that is safe for any inputs, or give "
                "--assume-uniform"
            )
        notes.append(f"Secrecy rests on the inputs being uniform, as assumed; {risk}.")
    return _Chosen(code, linear, found, notes)


def _risk_to_real_inputs(linear: LinearCode, code: Code) -> str | None:
    found = scan_messages(linear)
    if found.secure:
        return None
    if not found.worst_leak:
        which = "wiretap sets" if found.checked < found.total else "coalitions"
        return f"there are too many {which} to show that this code hides all messages"
    everything = bind(linear.problem.replace(secret="identity"), code)
    return f"this code does not hide all messages: {describe_worst(everything, found)}"
