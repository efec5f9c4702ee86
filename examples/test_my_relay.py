"""Your own relay under test. Run it with `pytest test_my_relay.py`.

Each source sends its message plus a key on one edge and the key on another. The relay must add up
the masked messages, and add up the keys, and the sink subtracts.
"""

import pytest

import snfc

PROBLEM = snfc.networks.tree(1, 2, 2, field=65521)
CODE = snfc.Code(
    field=65521,
    key_symbols={"s1": 1, "s2": 1},
    edges={"e1": "m + k", "e2": "k", "e3": "m + k", "e4": "k", "e5": "e1 + e3", "e6": "e2 + e4"},
)


class Adder(snfc.Relay):
    def encode(self, received):
        return {
            "e5": self.field.add(received["e1"], received["e3"]),
            "e6": self.field.add(received["e2"], received["e4"]),
        }


class HelpfulAdder(Adder):
    """The bug: it saves the sink a subtraction. Every sum is right, and travels in the clear."""

    def encode(self, received):
        sums = super().encode(received)
        return {"e5": self.field.sub(sums["e5"], sums["e6"]), "e6": 0 * sums["e6"]}


def test_the_adder_is_secure(snfc_testbed):
    snfc_testbed.assert_secure(snfc_testbed.run(PROBLEM, CODE, relays={"v1": Adder}))


def test_the_testbed_catches_the_helpful_adder(snfc_testbed):
    result = snfc_testbed.run(PROBLEM, CODE, relays={"v1": HelpfulAdder})
    snfc_testbed.assert_decodes(result)  # an ordinary test would be satisfied here
    with pytest.raises(AssertionError, match="on e5 a leak of 1 symbol was measured"):
        snfc_testbed.assert_secure(result)
