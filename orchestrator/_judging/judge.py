"""From settled blocks to a result, in memory that does not grow with the run."""

import random
from collections import Counter

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._model.network import EdgeIndex
from snfc.orchestrator._control.coordinator import Settled
from snfc.orchestrator._control.releases import Releases
from snfc.orchestrator._judging.evidence import Audit, Latency, Timeline
from snfc.orchestrator._judging.output import Output
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._judging.taps import TapJudge
from snfc.orchestrator._judging.truth import Truth
from snfc.orchestrator._judging.verdict import judge_audit
from snfc.orchestrator._planning.plan import Block, EavesdropperPlan, Plan
from snfc.protocols._frames import Capture

_TAPPED = (None, "tests")  # the audit's own stretches are not for the eavesdroppers
_LATENCIES = 10_000  # a uniform sample of this many is kept


class Judge:
    """The coordinator's Ledger. Each block goes on to the `output` and to the taps' judges."""

    def __init__(self, plan: Plan, truth: Truth, output: Output | None) -> None:
        self.decoded: Counter[str] = Counter()
        self.wrong_tests = 0  # of the test generations that go before and among real rows
        self._code, self._truth, self._output = plan.linear, truth, output
        self._target = self._code.field.encoder(plan.problem.target_matrix)
        self._eavesdroppers = len(plan.eavesdroppers)
        self.auditor = None
        if plan.audited:  # most runs have no use for the tests of keys, and start sooner without
            from snfc.orchestrator._judging.audit import Auditor

            self.auditor = Auditor(plan)
        self._gate_passed = False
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

    def settle(self, settled: Settled) -> None:
        block, decoded, captures, audited, latency = settled
        messages = self._truth.messages(block)
        if self.auditor and audited is not None and messages is not None:
            self.auditor.add(block, messages, audited, decoded, real=not self._truth.uniform(block))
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
        for index, capture in captures.items() if block.stretch in _TAPPED else ():
            if capture is None:
                self.tap_judges[index].missed += 1
            elif messages is not None and index in self.tap_judges:
                self.tap_judges[index].add(capture, messages, self._truth.uniform(block))
        self._note_latency(latency)

    def compare(self, eavesdropper: int, block: Block, versions: Capture) -> None:
        judge = self.tap_judges.get(eavesdropper)
        if judge and block.stretch in _TAPPED and (messages := self._truth.messages(block)):
            judge.compare(versions, messages)

    def restarted(self, name: str) -> None:
        if self.auditor:
            self.auditor.restarted(name)

    def renew(self) -> None:
        for judge in self.tap_judges.values():
            judge.renew()

    def altered(self, edge: EdgeIndex, block: int) -> None:
        assert self.auditor
        self.auditor.altered(edge, block)

    def abandoned(self, block: Block, heard: dict[EdgeIndex, Array]) -> None:
        if self.auditor and (messages := self._truth.messages(block)):
            self.auditor.abandoned(messages, heard, real=not self._truth.uniform(block))

    def audit(self, *, final: bool = False) -> Audit | None:
        """The audit so far. The taps' judges learn from it which edges a sound variant changes."""
        if not self.auditor:
            return None
        audit = self.auditor.report(decodes=not self.wrong, final=final)
        for judge in self.tap_judges.values():
            judge.changed = self.auditor.algebra.changed if audit.variants else frozenset()
        return audit

    @property
    def wrong(self) -> int:
        return self.decoded["wrong"] or self.wrong_tests

    def cleared(self) -> bool:
        """Whether every tap is measured, and nothing is wrong there, in decoding or the audit."""
        if self.auditor:
            audit = self.audit(final=not self._gate_passed)
            assert audit
            if judge_audit(audit).reasons or not self.auditor.decided:
                return False
            if audit.variants and self.auditor.algebra.secure is None:
                return False
        self._gate_passed = True
        return not self.wrong and all(judge.cleared() for judge in self.tap_judges.values())

    def hand_over(self, result: RunResult) -> None:
        """Keep the output of a run that has ended, if it is whole and right."""
        if self._output and result.judgement.decoded and not result.decoded.missing:
            result._outputs = self._output.accept()
        elif self._output:
            how = "" if result.judgement.decoded else " right"
            result.notes.append(f"No output was kept, since not every generation came out{how}.")

    def timeline(self, releases: Releases, own_rows: int | None) -> Timeline:
        return self._truth.timeline(releases, own_rows)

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
