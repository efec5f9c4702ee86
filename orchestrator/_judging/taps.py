"""Judging one eavesdropper: its guesses against the truth, and its samples by every test."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._checks import statistics
from snfc.coding._checks.attack import Attack, SparseEncoder, plan_attack
from snfc.coding._checks.coalitions import Views, describe_spying, observer_name, scan_coalitions
from snfc.coding._checks.keys import TappedKeys
from snfc.coding._checks.leakage import LISTED, Exposure, describe_leak, describe_symbols
from snfc.coding._checks.samples import Differences, Pool, centred, measure
from snfc.coding._checks.scan import scan
from snfc.coding._checks.upstream import Focus, FocusedSamples
from snfc.coding._errors import DeploymentError, counted, listing
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeIndex, EdgeSet
from snfc.coding._model.observers import Coalition
from snfc.orchestrator._judging.evidence import Tap
from snfc.orchestrator._planning.plan import EavesdropperPlan
from snfc.orchestrator._planning.sizing import leak_risk_bits, samples_needed
from snfc.protocols._frames import Capture
from snfc.protocols._topics import index_of

_TRAFFIC = "in the traffic"
_POINTS = 200
_POINTS_A_BLOCK = 50

_Observer = tuple[EdgeSet, Coalition]


class _Score:
    """One attack's guesses so far."""

    def __init__(self, code: LinearCode, attack: Attack) -> None:
        self.attack = attack
        self.hits = self.trials = 0
        self.points: deque[tuple[int, int]] = deque(maxlen=_POINTS)
        self.chance = float(code.field.order) ** -len(attack.claim)
        self.observer = attack.edges, attack.nodes
        self._code, self._claim = code, SparseEncoder(code.field, attack.claim)
        self._given = None if attack.given is None else SparseEncoder(code.field, attack.given)

    @cached_property
    def description(self) -> str:
        """What the algebra says is revealed."""
        code, (edges, nodes) = self._code, self.observer
        return (describe_spying(code, nodes, edges) if nodes else describe_leak(code, edges)) or ""

    @property
    def success(self) -> float | None:
        return self.hits / self.trials if self.trials else None

    def add(self, guesses: Array, messages: list[Array], uniform: bool) -> None:
        if not (uniform or self.attack.keyed or self.attack.leak):
            return  # against real data, chance is unknown for this guess
        if self.attack.moot:
            return
        if self._given:
            guesses = self._code.field.add(guesses, self._given(messages))
        truth = self._claim(messages)
        right = truth[0] == guesses[0] if len(truth) == 1 else (truth == guesses).all(axis=0)
        self.hits += int(np.count_nonzero(right))
        self.trials += len(right)
        if uniform:
            first = slice(_POINTS_A_BLOCK)
            self.points += zip(truth[0, first].tolist(), guesses[0, first].tolist(), strict=True)


class _Measurement:
    """Samples of some `edges`, among which one may come several times, beside those of the truth.

    That is the secret, or for a spy all messages, from which its coalitions' given parts follow.
    Of a large secret it is the part in `focus`.
    """

    def __init__(
        self,
        code: LinearCode,
        edges: Sequence[EdgeIndex],
        tapped: Array,
        truth: Array,
        spy: bool,
        focus: Focus | None,
    ) -> None:
        field = code.field
        self._code, self._edges = code, np.array(edges)
        self._leaks: dict[_Observer, int] = {}
        self._found: Views | FocusedSamples | Exposure
        if spy:
            self._found = Views.of_samples(
                code, edges, *(centred(field, x) for x in (tapped, truth))
            )
        elif focus:
            self._found = FocusedSamples(focus, edges, tapped, truth)
        else:
            self._found = measure(field, tapped, truth)

    def leak(self, observer: _Observer) -> int:
        edges, nodes = observer
        if observer in self._leaks:
            return self._leaks[observer]
        if isinstance(self._found, Views):
            leak = self._found.leak(nodes, edges)
        elif isinstance(self._found, FocusedSamples):
            leak = self._found.leak(edges)
        else:
            places = np.flatnonzero(np.isin(self._edges, edges)).tolist()
            leak = self._found.leak(tuple(map(EdgeIndex, places)))
        return self._leaks.setdefault(observer, leak)

    def scan(self) -> tuple[int, list[_Observer]]:
        """How many of the problem's wiretap sets, or coalitions, were measured, and which leak."""
        code, found = self._code, self._found
        if isinstance(found, Views):
            result = scan_coalitions(found)
            return result.checked, [(code.heard_by(nodes), nodes) for nodes in result.leaking]
        if isinstance(found, FocusedSamples):
            checked, leaking = found.scan()
            return checked, [(edges, ()) for edges in leaking]
        outside, inside = (
            code.field.zeros(len(code.network.edges), *part.shape[1:])
            for part in (found.outside, found.inside)
        )
        outside[self._edges], inside[self._edges] = found.outside, found.inside
        sets = scan(code.problem, Exposure(found.field, outside, inside))
        return sets.checked, [(edges, ()) for edges in sets.leaking]


class TapJudge:
    def __init__(
        self, code: LinearCode, eavesdropper: EavesdropperPlan, eavesdroppers: int
    ) -> None:
        self.missed = 0
        self.spy = bool(eavesdropper.coalitions)
        self.sets_measured = 0 if eavesdropper.every_set else None
        # Edges on which sound variants carry something else than the code says. The tests that
        # rest on the code do not apply there.
        self.changed: frozenset[EdgeIndex] = frozenset()
        self._code, self._eavesdropper, self._eavesdroppers = code, eavesdropper, eavesdroppers
        self._scores = [_Score(code, plan_attack(code, *each)) for each in eavesdropper.observers]
        self._secret = code.problem.secret_echelon[0]
        self._focus = eavesdropper.focus(code)
        self._risk_bits = leak_risk_bits(code, eavesdropper, eavesdroppers)
        self.samples = needed = samples_needed(code, eavesdropper, eavesdroppers)
        self._uniform, self._real = Pool(needed), Pool(needed)
        self._differences = Differences(code.field, needed)
        self._keys = [TappedKeys(code, eavesdropper.edges, eavesdroppers)]
        self._renewals = 0
        self._repeats = 0
        self._repeat_leaks: dict[_Observer, int] = {}
        self._exposures: dict[str, _Measurement] = {}
        self._leaking: list[_Observer] = []  # with `every_set`, in any exposure
        self._looks = 0

    def add(self, capture: Capture, messages: list[Array], uniform: bool) -> None:
        """Take in a block whose messages are known; `uniform` says that they are test messages."""
        rows = [len(score.attack.claim) for score in self._scores]
        guesses = [row for part in (*capture.ahead, capture.guesses) for row in part]
        whole = [*map(len, guesses)] == [len(messages[0])] * sum(rows)
        if not whole or len(capture.edges) != len(self._eavesdropper.edges):
            raise DeploymentError(
                f"an eavesdropper's capture of block {capture.block} is misshapen"
            )
        start = 0
        for score, count in zip(self._scores, rows, strict=True):
            own = guesses[start][None] if count == 1 else np.array(guesses[start : start + count])
            score.add(own, messages, uniform)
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
        spare = len(messages) if self.spy else len(self._secret) * code.message_symbols
        if focus := self._focus:
            spare, risk_bits = focus.symbols, risk_bits + math.log2(focus.ranks)
        spare += 1 + statistics.rank_margin(code.field.order, risk_bits)
        for score in self._scores:
            edges = score.attack.edges
            heard = np.array([*map(index_of, versions.edges)])
            samples = versions.samples[own := np.isin(heard, edges)]
            needed = len(samples) * code.edge_symbols + spare
            if len(samples) > len(edges) and min(samples.shape[2], len(messages[0])) >= needed:
                truth = self._secret_of(messages, needed)
                found = _Measurement(
                    code, heard[own].tolist(), samples[:, :, :needed], truth, self.spy, focus
                )
                earlier = self._repeat_leaks.get(score.observer, 0)
                self._repeat_leaks[score.observer] = max(earlier, found.leak(score.observer))

    def partial_sets(self) -> list[EdgeSet]:
        """Those of its wiretap sets, or their edges, that `sets_measured` leaves out as partial."""
        if not self._focus or self.sets_measured is None or _TRAFFIC not in self._exposures:
            return []
        return [*filter(self._focus.is_partial, self._focus.units)]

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
            known = {(edges, frozenset(nodes)) for edges, nodes in (s.observer for s in scores)}
            attacked = set().union(*(edges for edges, _ in known))
            found = [
                *self._leaking,
                *(self._hearer(edge) for edge in alarms if edge not in attacked),
            ]
            unlisted = [w for w in dict.fromkeys(found) if (w[0], frozenset(w[1])) not in known]
            most = len(scores) if self.spy else LISTED  # as many attacks as were affordable
            scores += [_Score(self._code, plan_attack(self._code, *w)) for w in unlisted[:most]]
        taps = [self._tap(score, alarms, heard) for score in scores]
        return sorted(taps, key=lambda tap: (not tap.leaks, not tap.alarms))[:LISTED]

    def _hearer(self, edge: EdgeIndex) -> _Observer:
        """The least observer of the problem that hears an edge."""
        code = self._code
        for entry in code.problem.coalitions if self.spy else ():
            for nodes in entry.fixed, *((*entry.fixed, node) for node in entry.pool):
                if edge in (edges := code.heard_by(nodes)):
                    return edges, nodes
        return (edge,), ()

    def _key_alarms(self, caution: float = 0) -> dict[EdgeIndex, str]:
        found = (item for keys in self._keys for item in keys.alarms(caution).items())
        return {edge: text for edge, text in found if edge not in self.changed}

    def _secret_of(self, messages: list[Array], count: int) -> Array:
        """The secret's independent symbols in the first generations; for a spy, all messages."""
        if self._focus:
            return self._focus.sample(messages, count)
        block = np.array([row[:count] for row in messages])
        if self.spy or len(self._secret) == self._secret.shape[1]:
            return block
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
                tapped, truth = pool.arrays()
                found = _Measurement(
                    self._code, self._eavesdropper.edges, tapped, truth, self.spy, self._focus
                )
                self._exposures[where] = found
                if self._eavesdropper.every_set:
                    checked, leaking = found.scan()
                    self.sets_measured = min(self.sets_measured or checked, checked)
                    self._leaking += leaking

    def _measured(self, observer: _Observer) -> dict[str, int]:
        """An observer's leakage, by where it was measured."""
        leaks = {where: found.leak(observer) for where, found in self._exposures.items()}
        if observer in self._repeat_leaks:
            leaks["across resent frames"] = self._repeat_leaks[observer]
        return leaks

    def _predicted(self, attack: Attack) -> int:
        return attack.leak if self.changed.isdisjoint(attack.edges) else 0

    def _findings(self, score: _Score, caution: float = 0) -> list[str]:
        """The leaks of one set. A lucky attack must be `caution` bits more of a surprise."""
        code, attack = self._code, score.attack
        edges, nodes = score.observer
        names = observer_name(code, nodes, edges) if nodes else listing(code.network.ids(edges))
        where, who = ("at", "spy of") if nodes else ("on", "eavesdropper on")
        leaks = self._measured(score.observer)
        measured = max(leaks.values(), default=0)
        predicted = self._predicted(attack)
        findings = [score.description] if predicted else []
        if measured > predicted or (measured < predicted and _TRAFFIC in leaks):
            findings.append(
                f"{where} {names} a leak of {counted(measured, 'symbol')} was measured "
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
                    f"the {who} {names} guessed right in {success:.1%} of generations, "
                    f"where chance is {chance:.1%}"
                )
        return findings

    def _tap(self, score: _Score, alarms: dict[EdgeIndex, str], heard: Counter[str]) -> Tap:
        code, attack = self._code, score.attack
        leaks, findings = self._measured(score.observer), self._findings(score)
        measured = max(leaks.values(), default=0)
        raised = [alarms[edge] for edge in attack.edges if edge in alarms]
        if heard["altered"]:
            raised.append(f"{counted(heard['altered'], 'frame')} came again with other symbols")
        return Tap(
            edges=code.network.ids(e for e in attack.edges if e < len(code.network.edges)),
            nodes=list(attack.nodes),
            predicted=self._predicted(attack),
            measured=measured if measured or (_TRAFFIC in leaks and not self.missed) else None,
            partial=bool(self._focus and self._focus.is_partial(attack.edges)),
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
