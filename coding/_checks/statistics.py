"""How sure the tests on traffic are.

A run raises a false alarm with probability at most FALSE_ALARM. That budget is split evenly among
the eavesdroppers, among each one's TESTS kinds of test, and among the sets or symbols tested.
"""

import math

import numpy as np

from snfc.coding._algebra.field import Array

FALSE_ALARM = 1e-6
# Leaks in test messages, real ones, differences and repeats; the attack; three key tests; and the
# attack and the counts of keys again, for the looks at them while real rows are flowing. The keys
# after a restart have one share, and so has the audit.
TESTS = 12


def rank_margin(order: int, risk_bits: float) -> int:
    """Spare samples with which independent uniform vectors have full rank, but for 2^-risk_bits.

    k such vectors of length k + m are dependent with probability below q^-m.
    """
    return math.ceil(risk_bits / math.log2(order))


def risk_bits(eavesdroppers: int, repeats: int) -> float:
    """Minus log2 of the risk allowed to each of `repeats` uses of one test by one eavesdropper."""
    return math.log2(max(1, eavesdroppers) * TESTS * max(1, repeats)) - math.log2(FALSE_ALARM)


def look_bits(look: int) -> float:
    """What the k-th of any number of looks adds to `risk_bits`: shares of 1/(k(k+1)) sum to 1."""
    return math.log2(look * (look + 1))


def surprise_bits(hits: Array, trials: int, chance: Array) -> Array:
    """Minus log2 of Chernoff's bound on a binomial count lying this far out on its side."""
    share = hits / max(trials, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        up = np.where(share > 0, share * np.log2(share / chance), 0)
        down = np.where(share < 1, (1 - share) * np.log2((1 - share) / (1 - chance)), 0)
    bits: Array = trials * (up + down)
    return bits
