"""Only a run with nothing in doubt may look secure."""

import itertools
import re

import pytest

from snfc._pictures.headlines import edge_tones, live_headline, run_headline
from snfc._pictures.page import build_page
from snfc._pictures.scatter import dots
from snfc.orchestrator._judging.evidence import Decoded


@pytest.fixture
def changed(ring_result):
    """The ring's quiet tap as a secure run, with changes to the tap and to the run."""

    def change(tap=None, **run):
        taps = [ring_result.taps[1].model_copy(update=tap)]
        return ring_result.model_copy(
            update={"ok": True, "secure": True, "taps": taps, "basis": None} | run
        )

    return change


def test_a_run_with_nothing_in_doubt_is_secure(changed):
    assert run_headline(changed())[:2] == live_headline(changed())[:2] == ("good", "Secure")


WRONG = Decoded(correct=9, wrong=1, missing=0)


@pytest.mark.parametrize(
    ("changes", "tone", "headline"),
    [
        ({"ok": False, "failure": "lost v1"}, "bad", "The run failed"),
        ({"ok": False, "decoded": WRONG}, "bad", "Decoding fails"),
        ({"ok": False, "decodable": False}, "bad", "Decoding fails"),
        ({"ok": False, "tap": {"alarms": ["keys repeat"]}}, "bad", "An alarm was raised"),
        ({"ok": False, "tap": {"leaks": True}}, "bad", "The secret leaks"),
        ({"tap": {"measured": None}}, "unsure", "Leakage was not measured"),
        ({"tap": {"missed_blocks": 1}}, "unsure", "Leakage was not measured"),
        ({"secure": None}, "unsure", "Secrecy is unknown"),
        ({"secure": False}, "unsure", "The code leaks on other edges"),
        ({"taps": []}, "plain", "Decoded, with nothing tapped"),
    ],
)
def test_no_doubt_looks_secure(changed, changes, tone, headline):
    result = changed(**changes)
    page = build_page(result, live=False).html
    assert re.search(r'class="verdict (\w+)".*?<h1>(.*?)</h1>', page).groups() == (tone, headline)
    assert live_headline(result).tone == tone
    if "tap" in changes or "failure" in changes:
        assert 'class="card tap good"' not in page and edge_tones(result)["e1"] != "good"


def test_an_unfinished_run_is_a_fault_only_once_it_has_ended(changed):
    result = changed(ok=False, decoded=Decoded(correct=5, wrong=0, missing=5))
    assert (run_headline(result).tone, live_headline(result).tone) == ("bad", "good")


def test_only_a_secure_code_is_called_the_fastest(changed):
    pages = [build_page(changed(secure=s), live=False).html for s in (True, False, None)]
    assert ["no secure code is faster" in page for page in pages] == [True, False, False]


def test_an_edge_takes_the_worst_tone_of_its_taps(ring_result):
    leak, quiet = ring_result.taps
    taps = [leak.model_copy(update={"edges": ["e1", "e5"]}), quiet]
    assert edge_tones(ring_result.model_copy(update={"taps": taps})) == {"e1": "bad", "e5": "bad"}


@pytest.mark.parametrize("order", [2, 5, 256, 2**61 - 1])
def test_a_dot_is_on_the_diagonal_exactly_if_its_guesses_are_right(order):
    truth = list(itertools.islice(itertools.cycle([0, order - 1, 1, 0, 0]), 40))
    right = dots([(value, value) for value in truth], order)
    wrong = dots([(value, (value + order // 2) % order) for value in truth], order)
    assert len(right) > 30 and all(0 <= x == y <= 1 for x, y in right)
    assert len(wrong) > 30 and all(x != y for x, y in wrong)
