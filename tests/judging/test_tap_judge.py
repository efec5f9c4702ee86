"""One eavesdropper's judge, fed with traffic that is computed by hand."""

from collections import Counter
from functools import partial

import numpy as np
import pytest

import snfc
from snfc.coding._checks.attack import Attacks
from snfc.coding._checks.scan import scan
from snfc.coding._model.binding import bind
from snfc.orchestrator._judging import taps
from snfc.orchestrator._judging.taps import TapJudge
from snfc.orchestrator._planning.plan import EavesdropperPlan
from snfc.protocols._frames import Capture
from support.in_memory import Q, carried, drawn, pair


class Tapped:
    """`sets` hold edges by their index, so (0,) is e1."""

    def __init__(self, *sets, width=1, edges=None, eavesdroppers=1, **problem):
        self.code, self.width, self.blocks = bind(*pair(width, **problem)), width, 0
        self.edges = edges or sorted(set().union(*sets))
        plan = EavesdropperPlan(edges=self.edges, sets=list(map(list, sets)), every_set=bool(edges))
        self.judge, self.attacks = (
            TapJudge(self.code, plan, eavesdroppers),
            Attacks(self.code, sets),
        )

    def capture(self, size, keys=None, bug=None):
        self.blocks += 1
        order, dtype = self.code.field.order, self.code.field.dtype
        messages, sound = drawn(self.blocks, 2, 2, self.width, size, field=order)
        edges = carried(messages, keys(sound) if keys else sound, order)
        if bug:
            bug(edges, messages)
        edges = (edges % order).astype(dtype)
        self.messages = list(messages.reshape(-1, size).astype(dtype))
        guesses = self.attacks.guess(dict(enumerate(edges)))
        return Capture(0, [edge + 1 for edge in self.edges], edges[self.edges], guesses)

    def add(self, size=30, *, uniform=True, lucky=0, **changes):
        capture = self.capture(size, **changes)
        capture.guesses[0, :lucky] = self.messages[0][:lucky]
        self.judge.add(capture, self.messages, uniform)
        return self

    def taps(self, **heard):
        return self.judge.taps(Counter(heard))


def zero(keys):
    return 0 * keys


@pytest.mark.parametrize("width", [1, 2])
def test_each_set_gets_its_own_numbers_and_leaks_come_first(width):
    tapped = Tapped((2,), (2, 3), (4,), width=width).add(60).add()
    leaking, *clean = tapped.taps(frames=7, repeated=2)
    assert (leaking.edges, leaking.predicted, leaking.measured) == (["e3", "e4"], width, width)
    assert (leaking.attack_success, leaking.chance * Q**width) == (1, pytest.approx(1))
    assert leaking.findings == ["e3, e4 together reveal the message of s2"]
    assert len(leaking.points) == 80 and leaking.points[-1] == (tapped.messages[width][-1],) * 2
    for tap in clean:
        assert (tap.leaks, tap.measured, tap.attack_success, tap.scored) == (False, 0, 0, 90)
        assert (tap.frames_heard, tap.frames_repeated, tap.alarms) == (7, 2, [])
    assert not tapped.judge.cleared()


def test_a_guess_is_right_only_as_a_whole():
    tapped = Tapped((0, 1), width=2)
    capture = tapped.capture(20)
    capture.guesses[1, :5] = capture.guesses[1, :5] == 0
    tapped.judge.add(capture, tapped.messages, True)
    assert tapped.taps()[0].attack_success == 0.75


def test_nothing_is_cleared_before_it_is_measured_or_after_a_missed_frame():
    tapped = Tapped((0,))
    tapped.add(tapped.judge.samples - 1).add(uniform=False)
    assert not tapped.judge.cleared() and tapped.taps()[0].measured is None
    assert tapped.add(1).judge.cleared() and tapped.taps()[0].measured == 0
    tapped.judge.missed = 1
    assert not tapped.judge.cleared() and tapped.taps()[0].measured is None


def test_a_predicted_leak_needs_no_traffic_and_is_compared_with_it():
    tapped = Tapped((0, 1))
    (tap,) = tapped.taps()
    assert (tap.leaks, len(tap.findings), tap.attack_success) == (True, 1, None)

    def noise(edges, messages):
        edges[0] = drawn(99, 30)

    assert "0 symbols was measured" in tapped.add(bug=noise).taps()[0].findings[1]


@pytest.mark.parametrize("uniform", [True, False])
def test_a_leak_that_the_attack_does_not_expect_is_measured(uniform):
    def other_message(edges, messages):
        edges[0] = 3 * messages[1] + 5

    tapped = Tapped((0,)).add(uniform=not uniform).add(bug=other_message, uniform=uniform)
    (tap,) = tapped.taps()
    where = "in the traffic" if uniform else "of the real inputs"
    assert tap.findings == [
        f"on e1 a leak of 1 symbol was measured {where}, where the code predicts 0"
    ]
    assert tap.measured == 1 and not tapped.judge.cleared()


def test_reused_keys_leak_in_differences_between_blocks():
    tapped = Tapped((0,))
    for _ in range(2):
        tapped.add(keys=lambda keys: drawn(99, *keys.shape))
    (tap,) = tapped.taps()
    assert "in differences between blocks" in tap.findings[0]
    assert tap.alarms == ["the keys on e1 (drawn by s1) repeat from block to block"]


def test_real_rows_are_scored_only_where_chance_is_known_and_never_shown():
    tapped = Tapped((0,), (0, 1), (5,), rows={"e6": [0, 0, 0, 0]}).add(uniform=False)
    assert [(tap.scored, tap.points) for tap in tapped.taps()] == [(30, []), (30, []), (0, [])]
    assert [tap.scored for tap in tapped.add().taps()] == [60, 60, 30]


@pytest.mark.parametrize(("lucky", "leaks"), [(1, False), (3, True)])
def test_a_few_right_guesses_are_a_leak_if_chance_cannot_explain_them(lucky, leaks):
    tapped = Tapped((0,)).add(lucky=lucky)  # 1 of 30 comes once in 2,000 runs, 3 once in 10^11
    assert (tapped.taps()[0].leaks, tapped.judge.cleared()) == (leaks, not leaks)


def test_a_slight_advantage_is_a_leak_but_bad_luck_is_none():
    tapped = Tapped((0,), field=5).add(2000, lucky=250)
    assert "where chance is 20.0%" in tapped.taps()[0].findings[0]
    tapped = Tapped((0,), field=5)
    capture = tapped.capture(2000)
    capture.guesses[0, 100:] = (tapped.messages[0][100:] + 1) % 5
    tapped.judge.add(capture, tapped.messages, True)
    assert not tapped.taps()[0].leaks


def test_alarms_stop_real_rows_and_come_before_clean_sets():
    def second_is_zero(keys):
        return keys * [[[1]], [[0]]]

    tapped = Tapped((1,), (3,)).add(keys=second_is_zero)
    assert [(t.edges, bool(t.alarms)) for t in tapped.taps()] == [(["e4"], True), (["e2"], False)]
    assert not tapped.judge.cleared()
    assert tapped.taps(altered=1)[0].alarms == ["1 frame came again with other symbols"]


def test_only_the_edges_of_a_variant_are_spared_the_tests_that_rest_on_the_code():
    tapped = Tapped((0,), (2,)).add().add(keys=zero)
    tapped.judge.changed = frozenset({0})
    found = [(tap.edges, "guessed" in str(tap.findings), bool(tap.alarms)) for tap in tapped.taps()]
    assert found == [(["e3"], True, True), (["e1"], False, False)]


def test_old_keys_still_count_after_a_renewal():
    tapped = Tapped((1,)).add(keys=zero)
    tapped.judge.renew()
    assert tapped.add().taps()[0].alarms


@pytest.mark.parametrize("width", [1, 3])
def test_two_versions_of_a_block_leak_together_and_that_is_not_forgotten(width):
    tapped = Tapped((0,), (2,), width=width).add()

    def compare(size, second):
        first = tapped.capture(size).samples
        versions = np.array([first[0], first[1], second(first[0], np.array(tapped.messages))])
        tapped.judge.compare(
            Capture(0, [1, 3, 1], versions.astype(np.uint16), None), tapped.messages
        )
        return [tap.measured for tap in tapped.taps()]

    def fresh(first, messages):
        return drawn(99, *first.shape)

    def key(first, messages):
        return (first.astype(int) - messages[:width]) % Q

    enough = 4 * width + 3  # two versions, the secret, one for the mean and two for 26 bits
    assert [compare(size, fresh) for size in (enough - 1, enough)] == [[0, 0]] * 2
    assert compare(enough - 1, key) == [0, 0] and tapped.judge.cleared()
    assert compare(enough, key) == compare(enough, fresh) == [width, 0]
    assert not tapped.judge.cleared()


def test_with_every_set_those_that_are_not_attacked_are_judged_too():
    def bare(edges, messages):
        edges[4] = 3 * messages[0]  # which raises no alarm about keys

    def no_pad(edges, messages):
        edges[5] = 0

    options = {"edges": [0, 4, 5], "wiretap": [["e1"], ["e5"], ["e6"]]}
    tapped = Tapped((0,), **options)
    assert tapped.judge.sets_measured == 0
    assert tapped.add().judge.cleared() and tapped.judge.sets_measured == 3
    assert [tap.edges for tap in tapped.taps()] == [["e1"]]
    tapped = Tapped((0,), **options).add(bug=bare)
    assert not tapped.judge.cleared()
    assert [(tap.edges, tap.measured) for tap in tapped.taps()] == [(["e5"], 1), (["e1"], 0)]
    tap = Tapped((0,), **options).add(bug=no_pad).taps()[0]
    assert tap.edges == ["e6"] and tap.alarms


@pytest.mark.parametrize(
    "change",
    [
        {"edges": []},
        {"edges": [1, 2]},
        {"guesses": np.zeros((1, 9))},
        {"guesses": np.zeros((2, 10))},
    ],
)
def test_a_misshapen_capture_is_refused(change):
    tapped = Tapped((0,))
    with pytest.raises(snfc.DeploymentError, match="misshapen"):
        tapped.judge.add(tapped.capture(10)._replace(**change), tapped.messages, True)


@pytest.mark.parametrize(
    ("size", "leaks", "looks"),
    [
        (16, False, [True]),
        (12, True, [True]),
        (10, True, [False, True]),
        (6, True, [False, False, True]),
    ],
)
def test_each_look_in_mid_run_takes_less_of_the_risk(size, leaks, looks):
    """Two hits are 23.3, 24.2, 24.8 and 26.5 bits of surprise, and the bar is 23.5.

    The looks raise it by 1, 2.6 and 3.6 bits.
    """
    tapped = Tapped((0,)).add(size, lucky=2)
    assert tapped.taps()[0].leaks == leaks
    assert [tapped.judge.cleared() for _ in looks] == looks


def test_the_renewals_together_keep_to_one_share_of_the_risk(monkeypatch):
    tapped, shares = Tapped((0,), eavesdroppers=3), []
    monkeypatch.setattr(taps, "TappedKeys", lambda code, edges, share: shares.append(share))
    for _ in range(9):
        tapped.judge.renew()
    assert sum(3 * 4 / share for share in shares) == pytest.approx(0.9)
    assert len(tapped.judge._keys) == 2


def test_each_comparison_of_versions_needs_more_samples_than_the_last():
    def leaks(*sizes):
        tapped = Tapped((0,), field=2)
        for size in sizes:
            versions = tapped.capture(99).samples[[0, 0], :, :size]
            versions[1] = tapped.messages[0][:size]
            tapped.judge.compare(Capture(0, [1, 1], versions, None), tapped.messages)
        return tapped.taps()[0].leaks

    # Five for the versions, the secret and the mean, and 25 bits at first, then 27.
    assert [leaks(29), leaks(30), leaks(1, 31), leaks(1, 32)] == [False, True, False, True]


def test_only_what_the_secret_covers_is_a_leak():
    def bare(edges, messages):
        edges[0], edges[2] = 3 * messages

    tapped = Tapped((0,), (2,), width=2, secret=[[0, 1]]).add(bug=bare)
    assert [(tap.edges, tap.measured) for tap in tapped.taps()] == [(["e3"], 2), (["e1"], 0)]


def test_a_set_counts_as_measured_only_if_every_scan_reached_it(monkeypatch):
    tapped = Tapped((0,), edges=[0, 4], wiretap=[["e1"], ["e5"]])
    for most, measured in (2, 2), (1, 1), (2, 1):
        monkeypatch.setattr(taps, "scan", partial(scan, max_sets=most))
        tapped.add(uniform=tapped.blocks < 2).taps()
        assert tapped.judge.sets_measured == measured


def test_a_measured_leak_is_given_even_if_frames_were_missed():
    tapped = Tapped((0, 1)).add()
    tapped.judge.missed = 1
    assert tapped.taps()[0].measured == 1


@pytest.mark.parametrize(("size", "alarm"), [(32, False), (33, True)])
def test_the_last_look_at_the_keys_has_the_whole_share_of_the_risk(size, alarm):
    """One zero among the keys is 25.6 or 26.5 bits of surprise, and the bar is 26.1."""
    tapped = Tapped((1,), field=2).add(size, keys=lambda keys: 0 * keys + (np.arange(size) > 0))
    assert bool(tapped.taps()[0].alarms) == alarm
