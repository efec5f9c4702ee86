"""Real rows wait for the tests, and stop at an alarm. What left is read off the broker."""

import numpy as np
import pytest

import snfc
from support.live import Client
from support.prepared import MASKING, PAIR

MARK = 12345
INPUTS = np.full((200_000, 2), MARK)


def overheard(broker, **options):
    """A run's result, and how many real values crossed the edges of s1 in the clear."""
    with Client(broker) as client:
        client.subscribe("snfc/+/edge/1")
        result = snfc.run(PAIR, MASKING, inputs=INPUTS, broker=broker, **options)
    symbols = np.concatenate([np.frombuffer(data[40:-4], "<u2") for _, data in client.messages])
    return result, len(symbols), np.count_nonzero(symbols == MARK)


@pytest.mark.parametrize("taps", [None, "all"])
@pytest.mark.parametrize("fault", ["zero", "constant", "reused", "biased"])
def test_no_real_row_is_sent_with_broken_keys(snfc_broker, fault, taps):
    result, sent, clear = overheard(snfc_broker, faults=snfc.Faults(keys={"s1": fault}), taps=taps)
    assert 0 < sent < 100_000 and clear < 20  # the tests alone
    assert (result.exit_code, result.withheld, result.decoded.missing) == (1, 200_000, 200_000)
    assert result.outputs is None and "no real row was sent" in str(result.notes)


class Forgetful(snfc.Relay):
    """From block `start` on."""

    start = blocks = 0

    def encode(self, received):
        self.blocks += 1
        wrong = {"e5": received["e1"], "e6": received["e2"]}
        return wrong if self.blocks > self.start else super().encode(received)


class Late(Forgetful):
    start = 20


def test_wrong_test_generations_hold_the_rows_back_and_later_wrong_ones_stop_them(snfc_broker):
    result, sent, _ = overheard(snfc_broker, relays={"v1": Forgetful})
    assert (result.exit_code, result.withheld) == (1, 200_000) and sent < 20_000
    assert "test generations wrongly" in result.verdict
    with pytest.raises(AssertionError, match="held back"):
        snfc.testing.assert_decodes(result)
    result, sent, _ = overheard(snfc_broker, relays={"v1": Late}, block=1000)
    assert result.exit_code == 1 and 0 < result.withheld < 200_000 and sent < 50_000
    assert "in mid-run" in str(result.notes) and not result.wrong_tests


def test_a_later_alarm_stops_the_rows(snfc_broker):
    class Tiring(snfc.Relay):
        blocks = 0

        def encode(self, received):
            self.blocks += 1
            sent = super().encode(received)
            if self.blocks < 20:
                return sent
            return {"e5": self.field.sub(sent["e5"], sent["e6"]), "e6": 0 * sent["e6"]}

    result, sent, _ = overheard(snfc_broker, relays={"v1": Tiring}, block=1000, taps="all")
    assert result.exit_code == 1 and not result.decoded.wrong and sent < 50_000
    assert result.taps[0].edges == ["e5"] and result.taps[0].leaks


def test_sound_nodes_get_every_row_through(snfc_broker):
    result, _, clear = overheard(snfc_broker, taps="all", block=1000)
    assert result.ok and not result.withheld and clear < 30
    assert np.array_equal(result.outputs[:, 0], INPUTS.sum(axis=1))


@pytest.mark.parametrize("source", ["s2", "s3"])
def test_a_broken_key_that_no_tap_sees_holds_the_rows_back_too(source):
    faults = snfc.Faults(keys={source: "zero"})
    result = snfc.run("ring", inputs=np.ones((200, 4), int), modular=True, faults=faults)
    assert (result.exit_code, result.withheld) == (1, 200) and not result.taps[0].leaks


def test_a_known_leak_where_no_test_looks_is_refused():
    inputs = np.zeros((5, 4), int)
    with pytest.raises(snfc.InputError, match=r"unprotected.*e5 reveals"):
        snfc.run("ring-all-secret", "ring", inputs=inputs, assume_uniform=True, taps=["e1"])
