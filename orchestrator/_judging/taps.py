"""Judging one eavesdropper: its guesses against the truth, and its samples by every test."""

from collections import Counter, deque

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._checks import statistics
from snfc.coding._checks.attack import Attack, SparseEncoder, plan_attack
from snfc.coding._checks.keys import TappedKeys
from snfc.coding._checks.leakage import LISTED, Exposure, describe_leak, describe_symbols
from snfc.coding._checks.samples import Differences, Pool, measure
from snfc.coding._checks.scan import scan
from snfc.coding._errors import DeploymentError, counted, listing
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex
from snfc.orchestrator._judging.evidence import Tap
from snfc.orchestrator._planning.plan import EavesdropperPlan
from snfc.orchestrator._planning.sizing import leak_risk_bits, samples_needed
from snfc.protocols._frames import Capture
from snfc.protocols._topics import index_of

_TRAFFIC = "in the traffic"
_POINTS = 200
_POINTS_A_BLOCK = 50


class _Score:
    """One attack's guesses so far."""

    def __init__(self, code: LinearCode, attack: Attack) -> None:
        self.attack = attack
        self.hits = self.trials = 0
        self.points: deque[tuple[int, int]] = deque(maxlen=_POINTS)
        self.chance = float(code.field.order) ** -len(attack.claim)
        self._claim = SparseEncoder(code.field, attack.claim)

    @property
    def success(self) -> float | None:
        return self.hits / self.trials if self.trials else None

    def add(self, guesses: Array, messages: list[Array], uniform: bool) -> None:
        if not (uniform or self.attack.keyed or self.attack.leak):
            return  # against real data, chance is unknown for this guess
        truth = self._claim(messages)
        right = truth[0] == guesses[0] if len(truth) == 1 else (truth == guesses).all(axis=0)
        self.hits += int(np.count_nonzero(right))
        self.trials += len(right)
        if uniform:
            first = slice(_POINTS_A_BLOCK)
            self.points += zip(truth[0, first].tolist(), guesses[0, first].tolist(), strict=True)


class TapJudge:
    def __init__(
        self, code: LinearCode, eavesdropper: EavesdropperPlan, eavesdroppers: int
    ) -> None:
        self.missed = 0
        self.sets_measured = 0 if eavesdropper.every_set else None
        # Edges on which sound variants carry something else than the code says. The tests that
        # rest on the code do not apply there.
        self.changed: frozenset[EdgeIndex] = frozenset()
        self._code, self._eavesdropper, self._eavesdroppers = code, eavesdropper, eavesdroppers
        self._scores = [_Score(code, plan_attack(code, tuple(w))) for w in eavesdropper.sets]
        self._secret = linalg.basis(code.field, code.problem.secret_matrix)
        self._risk_bits = leak_risk_bits(code, eavesdropper, eavesdroppers)
        self.samples = needed = samples_needed(code, eavesdropper, eavesdroppers)
        self._uniform, self._real = Pool(needed), Pool(needed)
        self._differences = Differences(code.field, needed)
        self._keys = [TappedKeys(code, eavesdropper.edges, eavesdroppers)]
        self._renewals = 0
        self._repeats = 0
        self._repeat_leaks: dict[tuple[EdgeIndex, ...], int] = {}
        self._exposures: dict[str, Exposure] = {}
        self._leaks: dict[tuple[str, tuple[EdgeIndex, ...]], int] = {}  # of a set in an exposure
        self._leaking: list[tuple[EdgeIndex, ...]] = []  # with `every_set`, in any exposure
        self._looks = 0

    def add(self, capture: Capture, messages: list[Array], uniform: bool) -> None:
        """Take in a block whose messages are known; `uniform` says that they are test messages."""
        rows = [len(score.attack.claim) for score in self._scores]
        shape = sum(rows), len(messages[0])
        if capture.guesses.shape != shape or len(capture.edges) != len(self._eavesdropper.edges):
            raise DeploymentError(
                f"an eavesdropper's capture of block {capture.block} is misshapen"
            )
        start = 0
        for score, count in zip(self._scores, rows, strict=True):
            score.add(capture.guesses[start : start + count], messages, uniform)
            start += count
        sampled = [row[: capture.samples.shape[2]] for row in messages]
        for keys in self._keys:
            keys.add(capture.samples, sampled)
        pool = self._uniform if uniform else self._real
        if not pool.full or (uniform and not self._differences.pool.full):
            secret = self._secret_of(sampled, pool.wanted)
            samples = capture.samples[:, :, : pool.wanted]
            pool.add(samples, secret)
            if uniform:
                self._differences.add(samples, secret)

    def compare(self, versions: Capture, messages: list[Array]) -> None:
        """Measure what all the versions heard of one block reveal together."""
        code = self._code
        self._repeats += 1
        risk_bits = statistics.risk_bits(self._eavesdroppers, len(self._scores))
        risk_bits += statistics.look_bits(self._repeats)
        spare = len(self._secret) * code.message_symbols + 1
        spare += statistics.rank_margin(code.field.order, risk_bits)
        for score in self._scores:
            edges = score.attack.edges
            samples = versions.samples[[index_of(each) in edges for each in versions.edges]]
            needed = len(samples) * code.edge_symbols + spare
            if len(samples) > len(edges) and min(samples.shape[2], len(messages[0])) >= needed:
                secret = self._secret_of(messages, needed)
                exposure = measure(code.field, samples[:, :, :needed], secret)
                leak = exposure.leak(exposure.all_edges)
                self._repeat_leaks[edges] = max(leak, self._repeat_leaks.get(edges, 0))

    def renew(self) -> None:
        """Test the keys from here on by themselves too, so that a clean past hides nothing."""
        self._renewals += 1
        # Four tests at the k-th renewal share 1/(k(k+1)) of one test's risk.
        shares = 4 * self._eavesdroppers * self._renewals * (self._renewals + 1)
        self._keys[1:] = [TappedKeys(self._code, self._eavesdropper.edges, shares)]

    def cleared(self) -> bool:
        """Whether leakage has been measured, and no test has found anything so far."""
        self._measure_pools()
        self._looks += 1
        caution = statistics.look_bits(self._looks)
        if self.missed or _TRAFFIC not in self._exposures or self._leaking:
            return False
        found = (self._findings(score, caution) for score in self._scores)
        return not self._key_alarms(caution) and not any(found)

    def taps(self, heard: Counter[str]) -> list[Tap]:
        """One entry for each set, leaking ones first; `heard` is the worker's count of frames."""
        self._measure_pools()
        alarms = self._key_alarms()
        scores = list(self._scores)
        if self._eavesdropper.every_set:
            known = {score.attack.edges for score in scores}
            attacked = set().union(*known)
            found = [*self._leaking, *((edge,) for edge in alarms if edge not in attacked)]
            unlisted = [edges for edges in dict.fromkeys(found) if edges not in known]
            scores += [_Score(self._code, plan_attack(self._code, w)) for w in unlisted[:LISTED]]
        taps = [self._tap(score, alarms, heard) for score in scores]
        return sorted(taps, key=lambda tap: (not tap.leaks, not tap.alarms))[:LISTED]

    def _key_alarms(self, caution: float = 0) -> dict[EdgeIndex, str]:
        found = (item for keys in self._keys for item in keys.alarms(caution).items())
        return {edge: text for edge, text in found if edge not in self.changed}

    def _secret_of(self, messages: list[Array], count: int) -> Array:
        """The secret's independent symbols in the first generations."""
        block = np.array([row[:count] for row in messages])
        by_source = block.reshape(self._secret.shape[1], -1)
        return self._code.field.matmul(self._secret, by_source).reshape(-1, block.shape[1])

    def _measure_pools(self) -> None:
        pools = {
            _TRAFFIC: self._uniform,
            "of the real inputs": self._real,
            "in differences between blocks": self._differences.pool,
        }
        for where, pool in pools.items():
            if pool.full and where not in self._exposures:
                self._exposures[where] = measure(self._code.field, *pool.arrays())
                if self._eavesdropper.every_set:
                    self._leaking += self._scan(self._exposures[where])

    def _scan(self, exposure: Exposure) -> list[tuple[EdgeIndex, ...]]:
        """The wiretap sets that leak in some samples."""
        problem, edges = self._code.problem, self._eavesdropper.edges
        outside, inside = (
            self._code.field.zeros(len(problem.network.edges), *part.shape[1:])
            for part in (exposure.outside, exposure.inside)
        )
        outside[edges], inside[edges] = exposure.outside, exposure.inside
        result = scan(problem, Exposure(exposure.field, outside, inside))
        self.sets_measured = min(self.sets_measured or result.checked, result.checked)
        return result.leaking

    def _measured(self, edges: tuple[EdgeIndex, ...]) -> dict[str, int]:
        """A set's leakage, by where it was measured."""
        for where, exposure in self._exposures.items():
            if (where, edges) not in self._leaks:
                local = tuple(np.searchsorted(self._eavesdropper.edges, edges).tolist())
                self._leaks[where, edges] = exposure.leak(local)
        leaks = {where: self._leaks[where, edges] for where in self._exposures}
        if edges in self._repeat_leaks:
            leaks["across resent frames"] = self._repeat_leaks[edges]
        return leaks

    def _predicted(self, attack: Attack) -> int:
        return attack.leak if self.changed.isdisjoint(attack.edges) else 0

    def _findings(self, score: _Score, caution: float = 0) -> list[str]:
        """The leaks of one set. A lucky attack must be `caution` bits more of a surprise."""
        code, attack = self._code, score.attack
        names = listing(code.network.ids(attack.edges))
        leaks = self._measured(attack.edges)
        measured = max(leaks.values(), default=0)
        predicted = self._predicted(attack)
        findings = [describe_leak(code, attack.edges) or ""] if predicted else []
        if measured > predicted or (measured < predicted and _TRAFFIC in leaks):
            findings.append(
                f"on {names} a leak of {counted(measured, 'symbol')} was measured "
                f"{max(leaks, key=leaks.__getitem__)}, where the code predicts {predicted}"
            )
        success, chance = score.success, score.chance
        if (
            not attack.leak
            and success
            and success > chance
            and self.changed.isdisjoint(attack.edges)
        ):
            surprise = statistics.surprise_bits(
                np.array(score.hits), score.trials, np.array(chance)
            )
            if surprise > self._risk_bits + caution:
                findings.append(
                    f"the eavesdropper on {names} guessed right in {success:.1%} of generations, "
                    f"where chance is {chance:.1%}"
                )
        return findings

    def _tap(self, score: _Score, alarms: dict[EdgeIndex, str], heard: Counter[str]) -> Tap:
        code, attack = self._code, score.attack
        leaks, findings = self._measured(attack.edges), self._findings(score)
        measured = max(leaks.values(), default=0)
        raised = [alarms[edge] for edge in attack.edges if edge in alarms]
        if heard["altered"]:
            raised.append(f"{counted(heard['altered'], 'frame')} came again with other symbols")
        return Tap(
            edges=code.network.ids(attack.edges),
            predicted=self._predicted(attack),
            measured=measured if measured or (_TRAFFIC in leaks and not self.missed) else None,
            attack_success=score.success,
            chance=score.chance,
            leaks=bool(findings),
            guessed=describe_symbols(code, attack.claim),
            scored=score.trials,
            findings=findings,
            alarms=raised,
            frames_heard=heard["frames"],
            frames_repeated=heard["repeated"],
            missed_blocks=self.missed,
            points=list(score.points),
        )
