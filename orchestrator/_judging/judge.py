"""From settled blocks to a result, in memory that does not grow with the run."""

import random
from collections import Counter

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._errors import counted, listing
from snfc.orchestrator._control.coordinator import Coordinator
from snfc.orchestrator._control.members import edge_totals, rejected_totals
from snfc.orchestrator._deployment.interface import Deployment
from snfc.orchestrator._judging.output import Output
from snfc.orchestrator._judging.result import Decoded, EdgeTraffic, Latency, RunResult, Tap
from snfc.orchestrator._judging.taps import TapJudge
from snfc.orchestrator._judging.truth import Truth
from snfc.orchestrator._judging.verdict import Ground
from snfc.orchestrator._planning.plan import Block, EavesdropperPlan, Plan
from snfc.protocols._frames import Capture
from snfc.protocols._topics import Position

_LATENCIES = 10_000  # a uniform sample of this many is kept


class Judge:
    """The coordinator's Ledger. Each block goes on to the `output` and to the taps' judges."""

    def __init__(self, plan: Plan, truth: Truth, output: Output | None) -> None:
        self.decoded: Counter[str] = Counter()
        self.wrong_tests = 0  # of the test generations that go before and among real rows
        self._code, self._truth, self._output = plan.linear, truth, output
        self._target = self._code.field.encoder(plan.problem.target_matrix)
        self._eavesdroppers = len(plan.eavesdroppers)
        self.tap_judges: dict[int, TapJudge] = {}
        for index, eavesdropper in enumerate(plan.eavesdroppers):
            self.retap(index, eavesdropper)
        self._latencies: list[float] = []
        self._slowest, self._blocks = 0.0, 0
        self._random = random.Random(0)

    def retap(self, index: int, eavesdropper: EavesdropperPlan) -> None:
        """Start afresh with one eavesdropper."""
        self.tap_judges.pop(index, None)
        if eavesdropper.edges:
            self.tap_judges[index] = TapJudge(self._code, eavesdropper, self._eavesdroppers)

    def expect(self, rows: int) -> None:
        if self._output:
            self._output.rows = rows

    def settle(
        self, block: Block, decoded: Array, captures: dict[int, Capture | None], latency: float
    ) -> None:
        messages = self._truth.messages(block)
        positions = self._code.message_symbols
        decoded = decoded.reshape(-1, positions, block.length)
        known = decoded[:, :, : block.tests or None]
        wrong = 0 if messages is None else self._count_wrong(known, messages)
        if block.probe or block.tests:
            self.wrong_tests += wrong
        if not block.probe:
            if messages is None or block.tests:
                self.decoded["unchecked"] += block.generations
            else:
                self.decoded.update(correct=block.generations - wrong, wrong=wrong)
            if self._output:
                rows = decoded[:, :, block.tests :].transpose(0, 2, 1)
                self._output.write(rows.reshape(len(decoded), -1))
        for index, capture in captures.items():
            if capture is None:
                self.tap_judges[index].missed += 1
            elif messages is not None and index in self.tap_judges:
                self.tap_judges[index].add(capture, messages, self._truth.uniform(block))
        self._note_latency(latency)

    def compare(self, eavesdropper: int, block: Block, versions: Capture) -> None:
        if eavesdropper in self.tap_judges and (messages := self._truth.messages(block)):
            self.tap_judges[eavesdropper].compare(versions, messages)

    def cleared(self) -> bool:
        """Whether all has been decoded rightly so far, and every tap is measured and clean."""
        right = not self.wrong_tests and not self.decoded["wrong"]
        return right and all(tap_judge.cleared() for tap_judge in self.tap_judges.values())

    def hand_over(self, result: RunResult) -> None:
        """Keep the output of a run that has ended, if it is whole and right."""
        if self._output and result.judgement.decoded and not result.decoded.missing:
            result._outputs = self._output.accept()
        elif self._output:
            result.notes.append("No output was kept, since not every generation came out right.")

    def latency(self) -> Latency | None:
        if not self._latencies:
            return None
        ordered = sorted(self._latencies)
        p50, p90, p99 = (1000 * ordered[len(ordered) * share // 100] for share in (50, 90, 99))
        return Latency(p50=p50, p90=p90, p99=p99, max=1000 * self._slowest)

    def _count_wrong(self, decoded: Array, messages: list[Array]) -> int:
        positions = decoded.shape[1]
        differences = [
            self._target(messages[position::positions]) != decoded[:, position]
            for position in range(positions)
        ]
        if not any(difference.any() for difference in differences):
            return 0
        return int(np.count_nonzero(np.vstack(differences).any(axis=0)))

    def _note_latency(self, seconds: float) -> None:
        self._blocks += 1
        self._slowest = max(self._slowest, seconds)
        if len(self._latencies) < _LATENCIES:
            self._latencies.append(seconds)
        elif (slot := self._random.randrange(self._blocks)) < _LATENCIES:
            self._latencies[slot] = seconds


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
    for index, tap_judge in judge.tap_judges.items():
        member = coordinator.members[plan.eavesdropper_numbers[index]]
        taps += tap_judge.taps(member.heard_counts() - heard_before)
        notes += tap_judge.notes
    if deaf := [tap for tap in taps if tap.missed_blocks]:
        failure = failure or (
            f"the eavesdropper on {listing(deaf[0].edges)} missed frames of "
            f"{counted(deaf[0].missed_blocks, 'block')}, so what leaked there is unknown"
        )
    withheld = generations - coordinator.exposed if coordinator.halted else 0
    wrong = judge.decoded["wrong"] + judge.wrong_tests
    if coordinator.halted:
        notes.append(
            f"A test failed in mid-run, and stopped it after {coordinator.exposed:,} of "
            f"{counted(generations, 'generation')} of real rows had been sent."
            if coordinator.exposed
            else "The test generations did not pass, so no real row was sent."
        )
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
                name: counts.get(Position(position), Counter())[name]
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
    verdict = evidence.judgement
    if coordinator.halted and verdict.ground is Ground.UNFINISHED:
        failure = "the test generations gave too little traffic to measure leakage"
    return evidence.model_copy(update={"ok": verdict.ok, "failure": failure})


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
