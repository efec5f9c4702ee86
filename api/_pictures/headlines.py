"""The words and tones in which the pages show a verdict. Only a pass is "good"."""

import re
from typing import Literal, NamedTuple

from snfc._pictures.formulas import describe_wiretap
from snfc.coding._errors import listing, with_stop
from snfc.coding._model.problem import Problem
from snfc.orchestrator._judging.evidence import Tap
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._judging.verdict import Ground, Verdict, is_wiretap_set, judge_run, judge_tap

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


def tap_headline(tap: Tap, *, cut_short: bool = False) -> Headline:
    verdict = judge_tap(tap, cut_short=cut_short)
    if not (ground := verdict.ground):
        return Headline("good", "No leak", "The traffic shows nothing of the secret.")
    detail = _sentence([reason.text for reason in verdict.because(ground)])
    return Headline(_tone(verdict), _OF_A_TAP[ground], detail)


def edge_tones(result: RunResult) -> dict[str, Tone]:
    """For each tapped edge, the worst tone of the taps that hear it."""
    tones: dict[str, Tone] = {}
    for tap in result.taps:
        tone = _tone(judge_tap(tap, cut_short=bool(result.failure)))
        for edge in tap.edges:
            tones[edge] = min(tone, tones.get(edge, "plain"), key=_WORST_FIRST.index)
    return tones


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
    return _headline(result.judgement, result.verdict)


def live_headline(result: RunResult) -> Headline:
    """Of the edges that are tapped now."""
    verdict = judge_run(result, ended=False)
    if not verdict.ok:
        return _headline(verdict, "")
    if not result.taps:
        return Headline("plain", "Nothing is tapped", "Click an edge to listen in.")
    if (own := tap_headline(tap := result.taps[0])).tone != "good":
        return own
    return _headline(verdict, f"Tapping {listing(tap.edges)} shows nothing of the secret.")


def beyond_the_model(problem: Problem, tap: Tap) -> str | None:
    """A remark on a tap that the problem does not ask the code to withstand."""
    if is_wiretap_set(problem, tap.edges):
        return None
    return f"This tap is beyond what the code must withstand ({describe_wiretap(problem)})."


def _tone(verdict: Verdict) -> Tone:
    tones: dict[str, Tone] = {"pass": "good", "fail": "bad", "unknown": "unsure"}
    return "plain" if verdict.ground is Ground.UNTAPPED else tones[verdict.outcome]


def _headline(verdict: Verdict, if_ok: str) -> Headline:
    found = verdict.objections
    detail = _sentence(found[:3] + [f"and {len(found) - 3} more"] * (len(found) > 3))
    return Headline(_tone(verdict), _OF_A_RUN[verdict.ground], detail or if_ok)


def _sentence(clauses: list[str]) -> str:
    """A clause may start with a user's name, whose case must stay as it is."""
    text, ours = "; ".join(clauses), r"^(the|there|on|no|lost|timed|frames) "
    return with_stop(re.sub(ours, lambda word: word[0].title(), text))
