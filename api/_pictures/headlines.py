"""The words and tones in which the pages show a verdict. Only a pass is "good"."""

import re
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from snfc._pictures.roles import describe_curious, describe_wiretap, is_given_all
from snfc.coding._errors import listing, with_stop
from snfc.coding._model.observers import coalition_name
from snfc.coding._model.problem import Problem
from snfc.orchestrator._judging.evidence import Tap
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._judging.verdict import Ground, Verdict, is_foreseen, judge_run, judge_tap

Tone = Literal["bad", "unsure", "good", "plain"]
_WORST_FIRST: tuple[Tone, ...] = ("bad", "unsure", "good", "plain")
_OF_A_RUN = {
    Ground.DEPLOYMENT: "The run failed",
    Ground.LEAK: "The secret leaks",
    Ground.DECODING: "Decoding fails",
    Ground.DEPARTURE: "A node departs from the code",
    Ground.TOO_MANY_SETS: "Secrecy is unknown",
    Ground.UNAUDITED: "A foreign node was not audited",
    Ground.ALARM: "An alarm was raised",
    Ground.UNFINISHED: "The run did not pass",
    Ground.LEAK_ELSEWHERE: "The code leaks on other edges",
    Ground.MISSED: "Leakage was not measured",
    Ground.UNMEASURED: "Leakage was not measured",
    Ground.UNPROVEN: "Secrecy is unknown",
    Ground.UNTAPPED: "Decoded, with nothing tapped",
    None: "Secure",
}
_OF_A_TAP = {
    Ground.LEAK: "Leak",
    Ground.ALARM: "Alarm",
    Ground.MISSED: "Unknown",
    Ground.UNMEASURED: "Not measured",
    Ground.CUT_SHORT: "Incomplete",
}


class Headline(NamedTuple):
    tone: Tone
    title: str
    detail: str


def tap_headline(problem: Problem, tap: Tap, *, cut_short: bool = False) -> Headline:
    verdict = judge_tap(tap, cut_short=cut_short)
    if ground := verdict.ground:
        detail = _sentence([reason.text for reason in verdict.because(ground)])
        return Headline(_tone(verdict), _OF_A_TAP[ground], detail)
    if not tap.nodes:
        return Headline("good", "No leak", "The traffic shows nothing of the secret.")
    name = spy_name(problem, tap)
    if is_given_all(problem, tap.nodes):  # no code could fail here, so none has passed
        return Headline("plain", "Nothing to learn", f"{name} may know the whole secret anyway.")
    return Headline("good", "No leak", f"{name} learns no more of the secret than it may know.")


def tapped_edges(problem: Problem, tap: Tap) -> list[str]:
    """A tap's edges, without those that a spy hears at its own nodes."""
    network, own = problem.network, set(tap.nodes)
    edges = (network.edges[network.edge_index[edge]] for edge in tap.edges)
    return [edge.id for edge in edges if edge.tail not in own and edge.head not in own]


def spy_name(problem: Problem, tap: Tap) -> str:
    """For example "t with s1, e5", as the findings call it."""
    return coalition_name([*tap.nodes, *tapped_edges(problem, tap)])


def edge_tones(result: RunResult) -> dict[str, Tone]:
    """For each tapped edge, the worst tone of the taps that hear it.

    A spy's own edges are left out: what it may know anyway can cross them in the clear.
    """
    return _worst(result, lambda tap: tapped_edges(result.problem, tap))


def heard_tones(result: RunResult) -> dict[str, Tone]:
    """The same for the edges that spies hear at their own nodes."""
    return _worst(result, lambda tap: {*tap.edges} - {*tapped_edges(result.problem, tap)})


def spy_tones(result: RunResult) -> dict[str, Tone]:
    """The same for those nodes."""
    return _worst(result, lambda tap: tap.nodes)


def node_tones(result: RunResult) -> dict[str, Tone]:
    """For each audited node, whether anything was found. Unaudited foreign ones are in doubt."""
    tones: dict[str, Tone] = dict.fromkeys(result.basis.unaudited if result.basis else (), "unsure")
    if audit := result.audit:
        blamed = {*audit.causes, *(departure.node for departure in audit.departures)}
        clean: Tone = "good" if audit.generations and not result.failure else "unsure"
        tones |= {node: "bad" if node in blamed else clean for node in audit.nodes}
    return tones


def run_headline(result: RunResult) -> Headline:
    """Of a run that has ended."""
    return _headline(result.problem, result.judgement, result.verdict)


def live_headline(result: RunResult) -> Headline:
    """Of the edges that are tapped now, and the nodes that are corrupted."""
    problem, verdict = result.problem, judge_run(result, ended=False)
    if not verdict.ok:
        return _headline(problem, verdict, "")
    if not result.taps:
        hint = "Click an edge to listen in, or a node to corrupt it."
        return Headline("plain", "Nothing is tapped", hint)
    own = tap_headline(problem, tap := result.taps[0])
    quiet = f"Tapping {listing(tap.edges)} shows nothing of the secret."
    whole = _headline(problem, verdict, own.detail if tap.nodes else quiet)
    return whole if own.tone == "good" or (own.tone == "plain" and whole.tone != "good") else own


def standing(problem: Problem, tap: Tap) -> str | None:
    """Whether the problem asks the code to withstand a spy; of a tap, only if it does not."""
    if is_foreseen(problem, tap):
        return "The problem lists this coalition." if tap.nodes else None
    if not tap.nodes:
        return f"This tap is beyond what the code must withstand ({describe_wiretap(problem)})."
    if any(entry.allows(tap.nodes) for entry in problem.coalitions):
        further = listing(tapped_edges(problem, tap))
        return f"The problem lists these nodes, but not with a tap on {further} as well."
    return f"The problem does not list this coalition (curious: {describe_curious(problem)})."


def _worst(result: RunResult, marked: Callable[[Tap], Iterable[str]]) -> dict[str, Tone]:
    tones: dict[str, Tone] = {}
    for tap in result.taps:
        tone = tap_headline(result.problem, tap, cut_short=bool(result.failure)).tone
        for name in marked(tap):
            tones[name] = min(tone, tones.get(name, "plain"), key=_WORST_FIRST.index)
    return tones


def _tone(verdict: Verdict) -> Tone:
    tones: dict[str, Tone] = {"pass": "good", "fail": "bad", "unknown": "unsure"}
    return "plain" if verdict.ground is Ground.UNTAPPED else tones[verdict.outcome]


def _headline(problem: Problem, verdict: Verdict, if_ok: str) -> Headline:
    found = verdict.objections
    detail = _sentence(found[:3] + [f"and {len(found) - 3} more"] * (len(found) > 3))
    title = _OF_A_RUN[verdict.ground]
    if verdict.ground is Ground.LEAK_ELSEWHERE and problem.coalitions:
        title = "The code leaks elsewhere"
    return Headline(_tone(verdict), title, detail or if_ok)


def _sentence(clauses: list[str]) -> str:
    """A clause may start with a user's name, whose case must stay as it is."""
    text, ours = "; ".join(clauses), r"^(the|there|on|at|a sink|no|lost|timed|frames) "
    return with_stop(re.sub(ours, lambda word: word[0].capitalize(), text))
