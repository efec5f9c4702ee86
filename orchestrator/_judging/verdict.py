"""The verdict: the one place where evidence becomes pass, fail or unknown.

It is derived from a result's keys alone, so a saved result gets the same verdict as a fresh one.
The terminal, the pages, the assertions and the exit code only show it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Literal, NamedTuple

from snfc.coding._errors import counted, listing

if TYPE_CHECKING:
    from snfc.orchestrator._judging.result import RunResult, Tap


class Ground(Enum):
    """Why something does not pass, the weightiest first. Those up to UNFINISHED fail it."""

    DEPLOYMENT = auto()
    LEAK = auto()
    DECODING = auto()
    ALARM = auto()
    UNFINISHED = auto()
    LEAK_ELSEWHERE = auto()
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
    """What was examined: generations decoded and compared with the truth, and the sets measured."""

    decoded: int = 0
    checked: int = 0
    sets: tuple[tuple[str, ...], ...] = ()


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
        """Whether every check that was made held. That is less than a pass."""
        return not self.faults

    @property
    def exit_code(self) -> int:
        return 0 if self.ok else 3 if self.ground is Ground.DEPLOYMENT else 1

    @property
    def objections(self) -> list[str]:
        """Why it is not `ok`, with one leak for each tap."""
        leaks = {r.edges: r for r in reversed(self.reasons) if r.ground is Ground.LEAK}
        kept = (r for r in self.faults if r.ground is not Ground.LEAK or leaks[r.edges] is r)
        return list(dict.fromkeys(reason.text for reason in kept))

    def because(self, *grounds: Ground) -> list[Reason]:
        return [reason for reason in self.reasons if reason.ground in grounds]

    @property
    def decoded(self) -> bool:
        """Whether the code decodes, and no generation came out wrong."""
        return not self.because(Ground.DECODING)


def judge_tap(tap: "Tap", *, cut_short: bool = False) -> Verdict:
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


def judge_run(result: "RunResult", *, ended: bool = True) -> Verdict:
    """A run that has not `ended` is not blamed for the generations that are still to come."""
    taps = [judge_tap(tap) for tap in result.taps]
    reasons = [Reason(Ground.DEPLOYMENT, result.failure)] if result.failure else []
    reasons += [Reason(Ground.DECODING, text) for text in _misdecoded(result)]
    reasons += sorted((r for tap in taps for r in tap.reasons), key=lambda r: r.ground.value)
    decoded = result.decoded
    if ended and (decoded.missing or not result.ok) and not any(r.ground.fails for r in reasons):
        missing = f"{counted(decoded.missing, 'generation')} never came out"
        reasons.append(Reason(Ground.UNFINISHED, missing))
    if result.secure is False:
        reasons.append(Reason(Ground.LEAK_ELSEWHERE, "the code leaks on other edges"))
    elif result.secure is None:
        reasons.append(Reason(Ground.UNPROVEN, "whether the code is secure is unknown"))
    if not result.taps:
        reasons.append(Reason(Ground.UNTAPPED, "nothing was tapped"))
    sets = tuple(edges for tap in taps for edges in tap.covered.sets)
    done = result.generations - decoded.missing
    return Verdict(tuple(reasons), Coverage(done, done - decoded.unchecked, sets))


def sentence(verdict: Verdict) -> str:
    """The verdict on a run that has ended."""
    if not verdict.ok:
        word = "Failed" if verdict.ground is Ground.DEPLOYMENT else "No"
        return f"{word}: {'; '.join(verdict.objections[:3])}."
    decoded = f"The sink decoded all {counted(verdict.covered.decoded, 'generation')}"
    if verdict.covered.checked < verdict.covered.decoded:
        decoded += " (not checked against the truth)"
    if verdict.because(Ground.UNTAPPED):
        return f"{decoded}; nothing was tapped."
    if unmeasured := tap_names(verdict.because(Ground.UNMEASURED, Ground.MISSED)):
        return f"{decoded}; too little traffic to measure leakage on {listing(unmeasured, 3)}."
    return f"{decoded}, and the tapped edges leaked nothing."


def tap_names(reasons: Iterable[Reason]) -> list[str]:
    return [",".join(reason.edges) for reason in reasons]


def _misdecoded(result: "RunResult") -> list[str]:
    found = [] if result.decodable else ["the code cannot be decoded"]
    if tests := result.wrong_tests:
        found.append(f"the sink decoded {counted(tests, 'test generation')} wrongly")
    if wrong := result.decoded.wrong - tests:
        share = f"{wrong:,} of {counted(result.generations, 'generation')}"
        found.append(f"the sink decoded {share} wrongly")
    return found
