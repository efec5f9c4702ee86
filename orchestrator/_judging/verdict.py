"""The verdict: the one place where evidence becomes pass, fail or unknown.

It is derived from a result's keys alone, so a saved result gets the same verdict as a fresh one.
The terminal, the pages, the assertions and the exit code only show it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

from snfc.coding._errors import counted, listing, with_stop
from snfc.coding._model.problem import Problem
from snfc.orchestrator._judging.evidence import Audit, Basis, Departure, Evidence, Tap


class Ground(Enum):
    """Why something does not pass, the weightiest first. Those up to UNFINISHED fail it."""

    DEPLOYMENT = auto()
    LEAK = auto()
    DECODING = auto()
    DEPARTURE = auto()
    ALARM = auto()
    UNFINISHED = auto()
    TOO_MANY_SETS = auto()
    LEAK_ELSEWHERE = auto()
    UNAUDITED = auto()
    MISSED = auto()
    UNMEASURED = auto()
    CUT_SHORT = auto()
    UNPROVEN = auto()
    UNTAPPED = auto()

    @property
    def fails(self) -> bool:
        return self.value <= Ground.UNFINISHED.value


class Reason(NamedTuple):
    """`edges` are those of the tap that it concerns, if any."""

    ground: Ground
    text: str
    edges: tuple[str, ...] = ()


class Coverage(NamedTuple):
    """What was examined: generations decoded and compared with the truth, sets and nodes."""

    decoded: int = 0
    checked: int = 0
    sets: tuple[tuple[str, ...], ...] = ()
    basis: Basis | None = None
    audit: Audit | None = None


@dataclass(frozen=True)
class Verdict:
    """Pass, fail or unknown, with the reasons and what was covered. Only no reason is a pass."""

    reasons: tuple[Reason, ...]
    covered: Coverage

    @property
    def outcome(self) -> Literal["pass", "fail", "unknown"]:
        return "fail" if self.faults else "unknown" if self.reasons else "pass"

    @property
    def faults(self) -> list[Reason]:
        return [reason for reason in self.reasons if reason.ground.fails]

    @property
    def ground(self) -> Ground | None:
        """The weightiest."""
        return min((r.ground for r in self.reasons), key=lambda g: g.value, default=None)

    @property
    def ok(self) -> bool:
        """Whether every check that was made held. That is less than a pass.

        To ask for every wiretap set and get only some is a check that did not hold.
        """
        return not self.faults and not self.because(Ground.TOO_MANY_SETS)

    @property
    def exit_code(self) -> int:
        return 0 if self.ok else 3 if self.ground is Ground.DEPLOYMENT else 1

    @property
    def objections(self) -> list[str]:
        """Why it is not `ok`, with one leak for each tap."""
        leaks = {r.edges: r for r in reversed(self.reasons) if r.ground is Ground.LEAK}
        kept = (r for r in self.faults if r.ground is not Ground.LEAK or leaks[r.edges] is r)
        return list(dict.fromkeys(r.text for r in (*kept, *self.because(Ground.TOO_MANY_SETS))))

    def because(self, *grounds: Ground) -> list[Reason]:
        return [reason for reason in self.reasons if reason.ground in grounds]

    @property
    def decoded(self) -> bool:
        """Whether the code decodes, and no generation came out wrong."""
        return not self.because(Ground.DECODING)


def judge_tap(tap: Tap, *, cut_short: bool = False) -> Verdict:
    """`cut_short` says that the deployment broke down, so that the evidence is incomplete."""
    edges = tuple(tap.edges)
    findings = (tap.findings or [f"{listing(edges)} leaks"]) if tap.leaks else []
    reasons = [Reason(Ground.LEAK, text, edges) for text in findings]
    reasons += [Reason(Ground.ALARM, text, edges) for text in tap.alarms]
    if tap.missed_blocks:
        missed = f"frames of {counted(tap.missed_blocks, 'block')} were missed"
        reasons.append(Reason(Ground.MISSED, missed, edges))
    elif tap.measured is None:
        reasons.append(Reason(Ground.UNMEASURED, "there is too little traffic to tell", edges))
    if cut_short:
        reasons.append(Reason(Ground.CUT_SHORT, "no leak was seen before the run failed", edges))
    return Verdict(tuple(reasons), Coverage(sets=() if tap.measured is None else (edges,)))


def judge_audit(audit: Audit) -> Verdict:
    reasons = [Reason(Ground.LEAK, text) for text in audit.leaks]
    for departure in audit.departures:
        text = _departure(departure, audit.generations)
        reasons.append(Reason(Ground.DEPARTURE, text))
    reasons += [Reason(Ground.ALARM, text) for text in audit.alarms]
    return Verdict(tuple(reasons), Coverage(audit=audit))


def secrecy(result: Evidence, *, audited: bool) -> bool | None:
    """The key `secure`. `audited` says that the audit, if there is one, has seen enough."""
    assert result.basis
    leaking = (tap.edges for tap in result.taps if tap.leaks)
    if result.basis.algebra is False or any(is_wiretap_set(result.problem, e) for e in leaking):
        return False
    doubts = Ground.DEPARTURE, Ground.ALARM, Ground.MISSED, Ground.UNAUDITED
    return result.basis.algebra if audited and not judge_run(result).because(*doubts) else None


def is_wiretap_set(problem: Problem, edges: list[str]) -> bool:
    """Whether the problem asks a code to withstand a tap on these edges."""
    if isinstance(problem.wiretap, int):
        return len(edges) <= problem.wiretap
    return any(set(edges) <= set(listed) for listed in problem.wiretap)


def judge_run(result: Evidence, *, ended: bool = True) -> Verdict:
    """A run that has not `ended` is not blamed for the generations that are still to come."""
    taps = [judge_tap(tap) for tap in result.taps]
    reasons = [Reason(Ground.DEPLOYMENT, result.failure)] if result.failure else []
    reasons += [Reason(Ground.DECODING, text) for text in _misdecoded(result)]
    # The audit names a cause, where a tap shows an effect.
    reasons += judge_audit(result.audit).reasons if result.audit else ()
    reasons += sorted((r for tap in taps for r in tap.reasons), key=lambda r: r.ground.value)
    reasons += _gaps(result.basis) if result.basis else []
    decoded = result.decoded
    explained = not Verdict(tuple(reasons), Coverage()).ok
    if ended and (decoded.missing or not result.ok) and not explained:
        missing = f"{counted(decoded.missing, 'generation')} never came out"
        reasons.append(Reason(Ground.UNFINISHED, missing))
    if result.secure is False:
        reasons.append(Reason(Ground.LEAK_ELSEWHERE, "the code leaks on other edges"))
    elif result.secure is None:
        reasons.append(Reason(Ground.UNPROVEN, "whether the deployment is secure is unknown"))
    if not result.taps:
        reasons.append(Reason(Ground.UNTAPPED, "nothing was tapped"))
    sets = tuple(edges for tap in taps for edges in tap.covered.sets)
    done = result.generations - decoded.missing
    return Verdict(
        tuple(reasons), Coverage(done, done - decoded.unchecked, sets, result.basis, result.audit)
    )


def in_words(verdict: Verdict) -> str:
    """The verdict on a run that has ended and, unless it objects, all that it rests on."""
    if not verdict.ok:
        word: dict[Ground | None, str] = {
            Ground.DEPLOYMENT: "Failed",
            Ground.TOO_MANY_SETS: "Unknown",
        }
        return with_stop(f"{word.get(verdict.ground, 'No')}: {'; '.join(verdict.objections[:3])}")
    covered = verdict.covered
    decoded = f"The sink decoded all {counted(covered.decoded, 'generation')}"
    if covered.checked < covered.decoded:
        decoded += " (not checked against the truth)"
    return " ".join([f"{decoded}{_of_taps(verdict)}.", *_grounding(verdict)])


def _of_taps(verdict: Verdict) -> str:
    if verdict.because(Ground.UNTAPPED):
        return "; nothing was tapped"
    if unmeasured := tap_names(verdict.because(Ground.UNMEASURED, Ground.MISSED)):
        return f"; too little traffic to measure leakage on {listing(unmeasured, 3)}"
    basis, which = verdict.covered.basis, listing(map("+".join, verdict.covered.sets), 3)
    if not basis:
        return f", and the tapped edges leaked nothing ({which})"
    if basis.sets_measured is not None:
        which = f"{basis.sets_measured:,} of {counted(basis.sets, 'wiretap set')}"
    how = f"{which}, by the rank of {counted(basis.samples, 'generation')}"
    if basis.unaudited:  # such a node can leak in ways that no rank shows
        return f", and no linear leak showed on the tapped edges ({how})"
    return f", and the tapped edges leaked nothing ({how})"


def _grounding(verdict: Verdict) -> list[str]:
    basis, audit = verdict.covered.basis, verdict.covered.audit
    if not basis:
        return []
    found = []
    if basis.algebra is None:
        found.append("Whether other wiretap sets leak is unknown.")
    elif not basis.algebra:
        found.append("By the algebra, other edges leak.")
    elif verdict.covered.sets:
        sets = f"{basis.sets:,}" if basis.sets < 10**12 else f"over 10^{len(str(basis.sets)) - 1}"
        found.append(f"The algebra clears every wiretap set ({sets}).")
    if audit:
        exact = [node for node in audit.nodes if node not in audit.variants]
        applied = [f"{listing(exact, 6)} applied the code"] if exact else []
        if audit.variants:
            applied.append(f"{listing(audit.variants, 6)} applied another linear map")
        found.append(f"Audit of {counted(audit.generations, 'generation')}: {'; '.join(applied)}")
        if audit.keys:
            starts = "several starts" if audit.restarted else "one start"
            found[-1] += f"; the keys of {listing(audit.keys, 6)} passed every test, over {starts}"
        found[-1] += "."
    if doubts := verdict.because(Ground.UNAUDITED):
        found.append(f"Secrecy is unknown: {doubts[0].text}.")
    elif basis.algebra and verdict.because(Ground.UNPROVEN):
        found.append("Secrecy is unknown: there was too little traffic for the audit.")
    return found


def tap_names(reasons: Iterable[Reason]) -> list[str]:
    return [",".join(reason.edges) for reason in reasons]


def _misdecoded(result: Evidence) -> list[str]:
    found = [] if result.decodable else ["the code cannot be decoded"]
    if tests := result.wrong_tests:
        found.append(f"the sink decoded {counted(tests, 'test generation')} wrongly")
    if wrong := result.decoded.wrong - tests:
        share = f"{wrong:,} of {counted(result.generations, 'generation')}"
        found.append(f"the sink decoded {share} wrongly")
    return found


def _departure(departure: Departure, generations: int) -> str:
    where = f"on {departure.edge}" if departure.edge else "in its output"
    text = (
        f"{departure.node} did not apply the code {where} in {departure.generations:,} of "
        f"{counted(generations, 'generation')}, first in generation {departure.first:,}"
    )
    if departure.expected is None:
        return text
    return f"{text} (it sent {departure.actual}, where the code gives {departure.expected})"


def _gaps(basis: Basis) -> list[Reason]:
    gaps = []
    if (
        basis.algebra is None
        and basis.sets_measured is not None
        and basis.sets_measured < basis.sets
    ):
        text = (
            f"only {basis.sets_measured:,} of {basis.sets:,} wiretap sets could be measured, and "
            "the code is not otherwise known to be secure"
        )
        gaps.append(Reason(Ground.TOO_MANY_SETS, text))
    if basis.unaudited:
        text = f"snfc cannot vouch for {listing(basis.unaudited)} without an audit (--audit)"
        gaps.append(Reason(Ground.UNAUDITED, text))
    return gaps
