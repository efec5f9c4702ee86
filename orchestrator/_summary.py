"""Gathering the state of a run into its result."""

from collections import Counter

from snfc.coding._errors import counted, listing
from snfc.orchestrator._coordinator import Coordinator
from snfc.orchestrator._deployment import Deployment
from snfc.orchestrator._judge import Judge
from snfc.orchestrator._members import edge_totals, rejected_totals
from snfc.orchestrator._plan import Plan
from snfc.orchestrator._result import Decoded, EdgeTraffic, RunResult, Tap


def summarise(
    plan: Plan,
    deployment: Deployment,
    coordinator: Coordinator,
    judge: Judge,
    *,
    started: str,
    restarts: Counter[str],
    heard_before: Counter[str],
    failure: str | None,
) -> RunResult:
    """`heard_before` is what a live run's eavesdropper had counted when its tap last moved."""
    code, members = plan.linear, list(coordinator.members.values())
    done = judge.decoded.total()
    generations = done if coordinator.generations is None else coordinator.generations
    taps: list[Tap] = []
    notes = [*plan.notes]
    for index, watch in judge.watches.items():
        member = coordinator.members[plan.listener_numbers[index]]
        taps += watch.taps(member.heard_counts() - heard_before)
        notes += watch.notes
    if deaf := [tap for tap in taps if tap.missed_blocks]:
        failure = failure or (
            f"the eavesdropper on {listing(deaf[0].edges)} missed frames of "
            f"{counted(deaf[0].missed_blocks, 'block')}, so what leaked there is unknown"
        )
    withheld = generations - coordinator.exposed if coordinator.halted else 0
    wrong = judge.decoded["wrong"] + judge.wrong_tests
    objected = any(tap.leaks or tap.alarms for tap in taps)
    if coordinator.halted:
        notes.append(
            f"A test failed in mid-run, and stopped it after {coordinator.exposed:,} of "
            f"{counted(generations, 'generation')} of real rows had been sent."
            if coordinator.exposed
            else "The test generations did not pass, so no real row was sent."
        )
        if not wrong and not objected:
            failure = failure or "the test generations gave too little traffic to measure leakage"
    if plan.own_inputs:
        notes += _own_input_notes(plan, coordinator)
    if coordinator.pacer.limited:
        notes.append(
            f"Frames were kept to {coordinator.pacer.frame_bytes:,} bytes, since larger ones did "
            "not get through: the broker probably limits the size of packets."
        )
    if not deployment.broker.isolated:
        notes.append(
            f"Isolation is not enforced by snfc on {deployment.broker.name}: unless its access "
            "rules forbid it, any worker can read every edge. `snfc prepare` and --write-acl "
            "write such rules."
        )
    bytes_an_edge = done * code.edge_symbols * code.field.dtype.itemsize
    counts = edge_totals(members)
    traffic = [
        EdgeTraffic(
            id=edge.id,
            bytes=bytes_an_edge,
            **{
                name: counts.get(position, Counter())[name]
                for name in ("sent", "resent", "dropped", "rejected")
            },
        )
        for position, edge in enumerate(code.network.edges, 1)
    ]
    first, last = coordinator.first_release, coordinator.last_decoded
    right = code.decodable and done == generations and not wrong
    return RunResult(
        ok=right and not failure and not objected,
        rate=code.rate,
        generations=generations,
        backend=deployment.workers.name,
        decoded=Decoded(
            correct=judge.decoded["correct"],
            wrong=wrong,
            missing=generations - done,
            unchecked=judge.decoded["unchecked"],
        ),
        wrong_tests=judge.wrong_tests,
        withheld=withheld,
        taps=taps,
        seconds=last - first if first is not None and last is not None else 0,
        edge_bytes=bytes_an_edge * len(traffic),
        failure=failure,
        decodable=code.decodable,
        secure=plan.secure,
        broker=deployment.broker.name,
        isolated=deployment.broker.isolated,
        run=plan.run,
        started=started,
        seed=plan.seed,
        notes=notes,
        latency_ms=judge.latency(),
        traffic=traffic,
        rejected=rejected_totals(members) + coordinator.endpoint.rejected,
        restarts=restarts,
        bound=plan.bound,
        problem=plan.problem,
        code=plan.code,
    )


def _own_input_notes(plan: Plan, coordinator: Coordinator) -> list[str]:
    among = "" if coordinator.untested else " and those inside every block"
    notes = [
        "The sources read their own files, so decoding was not checked against the truth; "
        f"the checks cover the test messages sent first{among}."
    ]
    members = (coordinator.members[plan.node_numbers[name]] for name in plan.problem.sources)
    if again := [member.name for member in members if len(member.lives) > 1]:
        notes.append(
            f"Started more than once: {listing(again)}. Each start read a file of the same "
            "length, but only its host can tell that it was the same file."
        )
    return notes
