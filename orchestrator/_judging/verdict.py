"""The verdict: the one place where evidence becomes pass, fail or unknown.

It is derived from a result's keys alone, so a saved result gets the same verdict as a fresh one.
The terminal, the pages, the assertions and the exit code only show it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

from snfc.coding._errors import counted, listing, with_stop
from snfc.coding._model.observers import coalition_name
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
    """`edges` and `nodes` are those of the tap that it concerns, if any."""

    ground: Ground
    text: str
    edges: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()

    @property
    def tap(self) -> str:
        return coalition_name(self.nodes) if self.nodes else ",".join(self.edges)


class Coverage(NamedTuple):
    """What was examined: generations decoded and compared with the truth, sets and nodes."""

    decoded: int = 0
    checked: int = 0
    sets: tuple[tuple[str, ...], ...] = ()
    basis: Basis | None = None
    audit: Audit | None = None
    coalitions: tuple[tuple[str, ...], ...] = ()
    sinks: int = 1
    partly: tuple[tuple[str, ...], ...] = ()  # those of the `sets` whose measurement is partial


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
        leaks = {r.tap: r for r in reversed(self.reasons) if r.ground is Ground.LEAK}
        kept = (r for r in self.faults if r.ground is not Ground.LEAK or leaks[r.tap] is r)
        return list(dict.fromkeys(r.text for r in (*kept, *self.because(Ground.TOO_MANY_SETS))))

    def because(self, *grounds: Ground) -> list[Reason]:
        return [reason for reason in self.reasons if reason.ground in grounds]

    @property
    def decoded(self) -> bool:
        """Whether the code decodes, and no generation came out wrong."""
        return not self.because(Ground.DECODING)


def judge_tap(tap: Tap, *, cut_short: bool = False) -> Verdict:
    """`cut_short` says that the deployment broke down, so that the evidence is incomplete."""
    edges, nodes = tuple(tap.edges), tuple(tap.nodes)
    name = tap.name if nodes else listing(edges)
    findings = (tap.findings or [f"{name} leaks"]) if tap.leaks else []
    found = [(Ground.LEAK, text) for text in findings]
    found += [(Ground.ALARM, text) for text in tap.alarms]
    if tap.missed_blocks:
        missed = f"frames of {counted(tap.missed_blocks, 'block')} were missed"
        found.append((Ground.MISSED, missed))
    elif tap.measured is None:
        found.append((Ground.UNMEASURED, "there is too little traffic to tell"))
    if cut_short:
        found.append((Ground.CUT_SHORT, "no leak was seen before the run failed"))
    covered = Coverage(coalitions=(nodes,)) if nodes else Coverage(sets=(edges,))
    reasons = tuple(Reason(ground, text, edges, nodes) for ground, text in found)
    return Verdict(reasons, Coverage() if tap.measured is None else covered)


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
    leaking = (tap for tap in result.taps if tap.leaks)
    if result.basis.algebra is False or any(is_foreseen(result.problem, tap) for tap in leaking):
        return False
    doubts = Ground.DEPARTURE, Ground.ALARM, Ground.MISSED, Ground.UNAUDITED
    return result.basis.algebra if audited and not judge_run(result).because(*doubts) else None


def is_wiretap_set(problem: Problem, edges: list[str]) -> bool:
    """Whether the problem asks a code to withstand a tap on these edges."""
    return problem.wiretaps.allows(problem.network.indices(edges))


def is_foreseen(problem: Problem, tap: Tap) -> bool:
    """Whether a tap is a wiretap set, or a listed coalition that hears no edge but its own."""
    if not tap.nodes:
        return is_wiretap_set(problem, tap.edges)
    edges = (problem.network.edges[index] for index in problem.network.indices(tap.edges))
    own = all(edge.tail in tap.nodes or edge.head in tap.nodes for edge in edges)
    return own and any(entry.allows(tap.nodes) for entry in problem.coalitions)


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
        where = "elsewhere" if result.problem.coalitions else "on other edges"
        reasons.append(Reason(Ground.LEAK_ELSEWHERE, f"the code leaks {where}"))
    elif result.secure is None:
        reasons.append(Reason(Ground.UNPROVEN, "whether the deployment is secure is unknown"))
    if not result.taps:
        reasons.append(Reason(Ground.UNTAPPED, "nothing was tapped"))
    sets = tuple(edges for tap in taps for edges in tap.covered.sets)
    done = result.generations - decoded.missing
    spied = tuple(nodes for tap in taps for nodes in tap.covered.coalitions)
    checked, sinks = done - decoded.unchecked, len(result.problem.demands)
    partly = tuple(tuple(tap.edges) for tap in result.taps if tap.partial)
    covered = Coverage(done, checked, sets, result.basis, result.audit, spied, sinks, partly)
    return Verdict(tuple(reasons), covered)


def in_words(verdict: Verdict) -> str:
    """The verdict on a run that has ended and, unless it objects, all that it rests on."""
    if not verdict.ok:
        word: dict[Ground | None, str] = {
            Ground.DEPLOYMENT: "Failed",
            Ground.TOO_MANY_SETS: "Unknown",
        }
        return with_stop(f"{word.get(verdict.ground, 'No')}: {'; '.join(verdict.objections[:3])}")
    covered = verdict.covered
    who = f"The {covered.sinks:,} sinks" if covered.sinks > 1 else "The sink"
    decoded = f"{who} decoded all {counted(covered.decoded, 'generation')}"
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
    spied = listing((f"{{{listing(v, 5)}}}" for v in verdict.covered.coalitions), 3)
    if basis.coalitions_measured is not None:
        spied = f"{basis.coalitions_measured:,} of {_amount(basis.coalitions)} coalition"
        spied += "s" * (basis.coalitions > 1)
    named = "; ".join(filter(None, [which, spied]))
    how = f"{named}, by the rank of {counted(basis.samples, 'generation')}"
    if partly := [*map("+".join, verdict.covered.partly)]:
        how += f"; {listing(partly, 3)} only in part, as too many sources are upstream"
    if basis.unaudited or partly:  # there are then leaks that no rank shows
        where = " or ".join(["on the tapped edges"] * bool(which) + ["to the spies"] * bool(spied))
        return f", and no linear leak showed {where} ({how})"
    held = ["the tapped edges leaked nothing"] * bool(which)
    held += ["the spies learnt nothing that they may not"] * bool(spied)
    return f", and {' and '.join(held)} ({how})"


def _amount(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"over 10^{len(str(count)) - 1}"


def _grounding(verdict: Verdict) -> list[str]:
    covered, basis, audit = verdict.covered, verdict.covered.basis, verdict.covered.audit
    if not basis:
        return []
    found, too = [], " or coalitions" * bool(basis.coalitions)
    if basis.algebra is None:
        found.append(f"Whether other wiretap sets{too} leak is unknown.")
    elif not basis.algebra:
        found.append(f"By the algebra, other edges{too} leak.")
    else:
        cleared = [f"every wiretap set ({_amount(basis.sets)})"] * bool(covered.sets)
        if covered.coalitions and basis.coalitions:
            cleared.append(f"every coalition ({_amount(basis.coalitions)})")
        found += [f"The algebra clears {' and '.join(cleared)}."] * bool(cleared)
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
    return [reason.tap for reason in reasons]


def _misdecoded(result: Evidence) -> list[str]:
    found = [] if result.decodable else ["the code cannot be decoded"]
    who = "a sink" if len(result.problem.demands) > 1 else "the sink"
    if tests := result.wrong_tests:
        found.append(f"{who} decoded {counted(tests, 'test generation')} wrongly")
    if wrong := result.decoded.wrong - tests:
        share = f"{wrong:,} of {counted(result.generations, 'generation')}"
        found.append(f"{who} decoded {share} wrongly")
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
    counts = {
        "wiretap sets": (basis.sets_measured, basis.sets),
        "coalitions": (basis.coalitions_measured, basis.coalitions),
    }
    for kind, (measured, total) in counts.items():
        if basis.algebra is None and measured is not None and measured < total:
            text = (
                f"only {measured:,} of {total:,} {kind} could be measured, and the code is not "
                "otherwise known to be secure"
            )
            gaps.append(Reason(Ground.TOO_MANY_SETS, text))
    if basis.unaudited:
        text = f"snfc cannot vouch for {listing(basis.unaudited)} without an audit (--audit)"
        gaps.append(Reason(Ground.UNAUDITED, text))
    if basis.too_wide:
        text = f"the keys of {listing(basis.too_wide)} are too many to test for linear relations"
        gaps.append(Reason(Ground.UNAUDITED, text))
    return gaps
