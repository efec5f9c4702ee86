"""Gathering the evidence of a run into its result."""

from collections import Counter

from snfc.coding._checks.scan import count_coalitions, count_sets
from snfc.coding._errors import counted, listing
from snfc.orchestrator._control.coordinator import Coordinator
from snfc.orchestrator._control.members import edge_totals, rejected_totals
from snfc.orchestrator._deployment.interface import Deployment
from snfc.orchestrator._judging.evidence import Basis, Decoded, EdgeTraffic, Tap
from snfc.orchestrator._judging.judge import Judge
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._judging.verdict import Ground, secrecy
from snfc.orchestrator._planning.plan import Plan
from snfc.protocols._topics import Position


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
    final: bool,
) -> RunResult:
    """`heard_before` is what a live run's eavesdropper had counted when its tap last moved."""
    code, members = plan.linear, list(coordinator.members.values())
    done = judge.decoded.total()
    generations = done if coordinator.generations is None else coordinator.generations
    audit = judge.audit(final=final)
    taps: list[Tap] = []
    notes = [*plan.notes]
    for index, tap_judge in judge.tap_judges.items():
        member = coordinator.members[plan.eavesdropper_numbers[index]]
        taps += tap_judge.taps(member.heard_counts() - heard_before)
    basis = _basis(plan, coordinator, judge)
    if basis.sets_measured:
        notes.append(f"Measured {basis.sets_measured:,} of {basis.sets:,} wiretap sets.")
    if measured := basis.coalitions_measured:
        notes.append(f"Measured {measured:,} of {counted(basis.coalitions, 'coalition')}.")
    partial = [tap.edges for tap in taps if tap.partial and tap.measured is not None]
    for each in judge.tap_judges.values():
        partial += map(code.network.ids, each.partial_sets())
    if partly := dict.fromkeys(map("+".join, partial)):
        notes.append(
            f"The measurement on {listing(partly, 3)} is partial: it covers at most the sources "
            "upstream in small groups, and what the code carries under its keys, but no other "
            "combination."
        )
    if deaf := [tap for tap in taps if tap.missed_blocks]:
        who = (
            f"spy of {deaf[0].name}"
            if deaf[0].nodes
            else f"eavesdropper on {listing(deaf[0].edges)}"
        )
        failure = failure or (
            f"the {who} missed frames of "
            f"{counted(deaf[0].missed_blocks, 'block')}, so what leaked there is unknown"
        )
    withheld = generations - coordinator.exposed if coordinator.halted else 0
    if coordinator.halted:
        notes.append(
            f"A test failed in mid-run, and stopped it after {coordinator.exposed:,} of "
            f"{counted(generations, 'generation')} of real rows had been sent."
            if coordinator.exposed
            else "The test generations did not pass, so no real row was sent."
        )
    if plan.own_inputs:
        notes += _own_input_notes(plan, coordinator)
    foreign = [member.name for member in members[: len(plan.node_numbers)] if member.foreign]
    if foreign and not deployment.roster and (plan.faults.links or plan.faults.keys):
        notes.append(f"Whether {listing(foreign)} applied the faults is up to their program.")
    if coordinator.pacer.limited:
        notes.append(
            f"Frames were kept to {coordinator.pacer.frame_bytes:,} bytes, since larger ones did "
            "not get through: the broker probably limits the size of packets."
        )
    if deployment.open_brokers:
        keys = " and dealt key" * bool(code.dealt)
        notes.append(
            f"Isolation is not enforced by snfc on {listing(deployment.open_brokers, 3)}: unless "
            f"its access rules forbid it, any worker can read every edge{keys}. `snfc prepare` and "
            "--write-acl write such rules."
        )
    bytes_an_edge = done * code.edge_symbols * code.field.dtype.itemsize
    counts, none = edge_totals(members), Counter[str]()
    traffic = [
        EdgeTraffic(
            id=edge.id,
            bytes=bytes_an_edge,
            **{
                name: counts.get(Position(position), none)[name]
                for name in ("sent", "resent", "dropped", "rejected")
            },
        )
        for position, edge in enumerate(code.network.edges, 1)
    ]
    first, last = coordinator.first_release, coordinator.last_decoded
    evidence = RunResult(
        ok=True,
        rate=code.rate,
        generations=generations,
        backend=deployment.workers.name,
        decoded=Decoded(
            correct=judge.decoded["correct"],
            wrong=judge.wrong,
            missing=generations - done,
            unchecked=judge.decoded["unchecked"],
        ),
        wrong_tests=judge.wrong - judge.decoded["wrong"],
        withheld=withheld,
        taps=taps,
        seconds=last - first if first is not None and last is not None else 0,
        edge_bytes=bytes_an_edge * len(traffic),
        failure=failure,
        decodable=code.decodable,
        audit=audit,
        basis=basis,
        broker=deployment.broker.name,
        isolated=not deployment.open_brokers,
        links=dict(deployment.links),
        run=plan.run,
        started=started,
        seed=plan.seed,
        notes=notes,
        latency_ms=judge.latency(),
        traffic=traffic,
        rejected=rejected_totals(members) + coordinator.endpoint.rejected,
        restarts=restarts,
        bound=plan.bound,
        timeline=judge.timeline(coordinator.releases, coordinator.rows),
        problem=plan.problem,
        code=plan.code,
    )
    if coordinator.halted and evidence.judgement.ground is Ground.UNFINISHED:
        failure = "the test generations could not show that real rows would be safe"
    # An audit clears its nodes only if it has seen enough, and the run was not cut short.
    cleared = not judge.auditor or (judge.auditor.decided and not failure)
    secure = secrecy(evidence, audited=cleared)
    evidence = evidence.model_copy(update={"failure": failure, "secure": secure})
    return evidence.model_copy(update={"ok": evidence.judgement.ok})


def _basis(plan: Plan, coordinator: Coordinator, judge: Judge) -> Basis:
    judges = judge.tap_judges.values()
    scanned = [each for each in judges if each.sets_measured is not None]
    members = {name: coordinator.members[number] for name, number in plan.node_numbers.items()}
    doubtful = [
        name for name, member in members.items() if member.foreign or name in plan.faults.keys
    ]
    wide = judge.auditor.too_wide if judge.auditor else []
    return Basis(
        algebra=judge.auditor.algebra.secure if judge.auditor else plan.secure,
        sets=count_sets(plan.problem),
        sets_measured=max((j.sets_measured or 0 for j in scanned if not j.spy), default=None),
        coalitions=count_coalitions(plan.problem),
        coalitions_measured=max((j.sets_measured or 0 for j in scanned if j.spy), default=None),
        samples=min((each.samples for each in judges), default=0),
        unaudited=[name for name in doubtful if name not in plan.audited],
        too_wide=[name for name in doubtful if name in wide],
    )


def _own_input_notes(plan: Plan, coordinator: Coordinator) -> list[str]:
    among = "" if coordinator.untested else " and those inside every block"
    notes = [
        "The sources read their own files, so decoding was not checked against the truth; "
        f"the checks cover the test messages sent first{among}."
    ]
    pairs = zip(plan.eavesdropper_numbers, plan.eavesdroppers, strict=True)
    left = [each for number, each in pairs if coordinator.members[number].tap == []]
    if any(not each.coalitions for each in left):
        notes.append("An eavesdropper was taken off its edges before the real rows.")
    if any(each.coalitions for each in left):
        notes.append("The spies left before the real rows, since they could read their members'.")
    members = (
        coordinator.members[plan.node_numbers[name]] for name in plan.problem.network.holders
    )
    if again := [member.name for member in members if len(member.lives) > 1]:
        notes.append(
            f"Started more than once: {listing(again)}. Each start read a file of the same "
            "length, but only its host can tell that it was the same file."
        )
    return notes
