"""Each piece of evidence, changed by itself in a run that passed, has its own verdict."""

from functools import cache

import pytest

from snfc.orchestrator._judging.evidence import Audit, Decoded, Departure
from snfc.orchestrator._judging.verdict import (
    Coverage,
    Ground,
    is_wiretap_set,
    judge_run,
    judge_tap,
    secrecy,
)
from support.in_memory import MemoryRun, pair, plan_of

DECODED = "The sink decoded all 40 generations"
HOW = "(e1, by the rank of 7 generations)."
CLEAN = f"{DECODED}, and the tapped edges leaked nothing {HOW}"
CLEARED = "The algebra clears every wiretap set (6)."
DEPARTED = Departure(node="v1", edge="e5", generations=2, first=7, expected=0, actual=4)


@cache
def honest():
    return MemoryRun(plan_of(generations=40, taps="e1")).finish()


def changed(tap=None, basis=None, audit=None, audited=True, **keys):
    result = honest()
    keys.setdefault("taps", [result.taps[0].model_copy(update=tap)])
    keys["basis"] = result.basis.model_copy(update={"samples": 7} | (basis or {}))
    if audit is not None:
        empty = {key: [] for key in Audit.model_fields} | {"causes": {}}
        keys["audit"] = Audit(**empty | {"nodes": ["v1"], "generations": 40} | audit)
    result = result.model_copy(update=keys)
    return result.model_copy(update={"secure": secrecy(result, audited=audited)})


def counts(correct, wrong=0, missing=0, unchecked=0):
    return Decoded(correct=correct, wrong=wrong, missing=missing, unchecked=unchecked)


LEAK = {"leaks": True, "findings": ["first", "second"]}
CASES = {  # the change; the outcome, exit code and `secure`; the words
    "nothing": ({}, ("pass", 0, True), f"{CLEAN} {CLEARED}"),
    "a leak": ({"tap": LEAK}, ("fail", 1, False), "No: first."),
    "a leak without words": ({"tap": {"leaks": True}}, ("fail", 1, False), "No: e1 leaks."),
    "a leak beyond the wiretap sets": (
        {"tap": LEAK | {"edges": ["e1", "e2"]}}, ("fail", 1, True), "No: first."),
    "an alarm": ({"tap": {"alarms": ["bad keys"]}}, ("fail", 1, None), "No: bad keys."),
    "many alarms": ({"tap": {"alarms": [*"aabcd"]}}, ("fail", 1, None), "No: a; b; c."),
    "an alarm in the audit": ({"audit": {"alarms": ["bad"]}}, ("fail", 1, None), "No: bad."),
    "a leak in the audit": (
        {"audit": {"leaks": ["told"]}, "basis": {"algebra": False}}, ("fail", 1, False),
        "No: told."),
    "a departure": (
        {"audit": {"departures": [DEPARTED]}}, ("fail", 1, None),
        "No: v1 did not apply the code on e5 in 2 of 40 generations, first in generation 7 "
        "(it sent 4, where the code gives 0)."),
    "a departure among real rows": (
        {"audit": {"departures": [Departure(node="t", generations=1, first=0)]}}, ("fail", 1, None),
        "No: t did not apply the code in its output in 1 of 40 generations, first in "
        "generation 0."),
    "a wrong generation": (
        {"decoded": counts(39, 1)}, ("fail", 1, True),
        "No: the sink decoded 1 of 40 generations wrongly."),
    "wrong test generations": (
        {"decoded": counts(40, 3), "wrong_tests": 3}, ("fail", 1, True),
        "No: the sink decoded 3 test generations wrongly."),
    "no decoder": ({"decodable": False}, ("fail", 1, True), "No: the code cannot be decoded."),
    "a missing generation": (
        {"decoded": counts(39, missing=1)}, ("fail", 1, True), "No: 1 generation never came out."),
    "saved as not ok": ({"ok": False}, ("fail", 1, True), "No: 0 generations never came out."),
    "a failure": (
        {"failure": "v1 died", "decoded": counts(9, missing=31), "tap": LEAK}, ("fail", 3, False),
        "Failed: v1 died; first."),
    "some of the sets": (
        {"basis": {"algebra": None, "sets_measured": 5}}, ("unknown", 1, None),
        "Unknown: only 5 of 6 wiretap sets could be measured, and the code is not otherwise known "
        "to be secure."),
    "all the sets, without the algebra": (
        {"basis": {"algebra": None, "sets_measured": 6}}, ("unknown", 0, None),
        CLEAN.replace("e1", "6 of 6 wiretap sets")
        + " Whether other wiretap sets leak is unknown."),
    "some of the sets, with the algebra": (
        {"basis": {"sets_measured": 5}}, ("pass", 0, True),
        CLEAN.replace("e1", "5 of 6 wiretap sets") + f" {CLEARED}"),
    "no algebra": (
        {"basis": {"algebra": None}}, ("unknown", 0, None),
        f"{CLEAN} Whether other wiretap sets leak is unknown."),
    "a leak elsewhere": (
        {"basis": {"algebra": False}}, ("unknown", 0, False),
        f"{CLEAN} By the algebra, other edges leak."),
    "countless sets": (
        {"basis": {"sets": 10**12}}, ("pass", 0, True),
        f"{CLEAN} {CLEARED.replace('6', 'over 10^12')}"),
    "no tap": ({"taps": []}, ("unknown", 0, True), f"{DECODED}; nothing was tapped."),
    "too little traffic": (
        {"tap": {"measured": None}}, ("unknown", 0, True),
        f"{DECODED}; too little traffic to measure leakage on e1."),
    "a stranger": (
        {"basis": {"unaudited": ["v1"]}}, ("unknown", 0, None),
        f"{DECODED}, and no linear leak showed on the tapped edges {HOW} {CLEARED} "
        "Secrecy is unknown: snfc cannot vouch for v1 without an audit (--audit)."),
    "a short audit": (
        {"audit": {}, "audited": False}, ("unknown", 0, None),
        f"{CLEAN} {CLEARED} Audit of 40 generations: v1 applied the code. "
        "Secrecy is unknown: there was too little traffic for the audit."),
    "a full audit": (
        {"audit": {"nodes": ["s1", "v1"], "variants": ["v1"], "keys": ["s1"], "restarted": ["s1"]}},
        ("pass", 0, True),
        f"{CLEAN} {CLEARED} Audit of 40 generations: s1 applied the code; v1 applied another "
        "linear map; the keys of s1 passed every test, over several starts."),
    "the sources' own rows": (
        {"decoded": counts(0, unchecked=40)}, ("pass", 0, True),
        CLEAN.replace(",", " (not checked against the truth),", 1) + f" {CLEARED}"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_the_verdict_on(case):
    change, expected, words = CASES[case]
    result = changed(**change)
    assert (result.judgement.outcome, result.exit_code, result.secure) == expected
    assert result.verdict == words
    assert result.judgement.ok == (not result.exit_code) == (not result.objections)
    assert result.judgement.decoded == (result.decodable and not result.decoded.wrong)


def test_missed_frames_leave_secrecy_unknown():
    result = changed(tap={"missed_blocks": 2})
    assert (result.secure, result.judgement.ground) == (None, Ground.MISSED)


def test_what_was_covered():
    assert Coverage()[:2] == (0, 0)
    covered = changed(decoded=counts(30, missing=3, unchecked=7)).judgement.covered
    assert covered[:3] == (37, 30, (("e1",),))


def test_a_run_under_way_is_not_blamed_for_what_is_to_come():
    assert judge_run(changed(decoded=counts(9, missing=31)), ended=False).ok


def test_a_tap_of_a_failed_run_does_not_pass():
    tap = honest().taps[0]
    assert (judge_tap(tap).outcome, judge_tap(tap, cut_short=True).outcome) == ("pass", "unknown")


def test_a_result_without_a_basis_claims_no_algebra():
    result = honest().model_copy(update={"basis": None})
    assert result.verdict == f"{DECODED}, and the tapped edges leaked nothing (e1)."


def test_the_wiretap_sets_include_their_subsets():
    taps = [["e1"], ["e1", "e3"], ["e1", "e2"], ["e1", "e2", "e3"]]
    counted, listed = pair(wiretap=2)[0], pair(wiretap=[["e1", "e3"], ["e2"]])[0]
    assert [is_wiretap_set(counted, edges) for edges in taps] == [True, True, True, False]
    assert [is_wiretap_set(listed, edges) for edges in taps] == [True, True, False, False]


def test_doubts_do_not_soften_a_leak_that_the_algebra_shows():
    assert changed(basis={"algebra": False}, audited=False).secure is False
