"""Your own source under test. Run it with `pytest test_my_source.py`.

Both sources below draw keys that look perfectly random, and every sum comes out right. The audit
starts each a second time, and only one of them survives that.
"""

import numpy as np
import pytest

import snfc

PROBLEM = snfc.networks.tree(1, 2, 2, field=65521)


class Source(snfc.Source):
    seed = None  # NumPy then takes one from the operating system
    generator = None

    def keys(self, generations):
        self.generator = self.generator or np.random.default_rng(self.seed)
        return self.generator.integers(0, self.field.order, (self.key_symbols, generations))


class RepeatableSource(Source):
    """The bug: a seed that was put in for debugging. Whoever reads it here knows every key."""

    seed = 42


def test_the_source_is_secure(snfc_testbed):
    snfc_testbed.assert_secure(snfc_testbed.run(PROBLEM, nodes={"s1": Source}))


def test_the_testbed_catches_the_fixed_seed(snfc_testbed):
    result = snfc_testbed.run(PROBLEM, nodes={"s1": RepeatableSource})
    snfc_testbed.assert_decodes(result)
    with pytest.raises(AssertionError, match="s1 draws the same keys each time it starts"):
        snfc_testbed.assert_secure(result)
