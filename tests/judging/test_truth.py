"""The messages that the orchestrator deals out, and judges against."""

import numpy as np
import pytest

from snfc.formats._tables.numbers import Encoding
from snfc.orchestrator._judging.truth import Truth
from snfc.orchestrator._planning.plan import Block
from snfc.protocols._frames import Kind, expand_seed
from support.in_memory import plan_of, table_of

WHOLE = Block(1, 10, 10, range(10, 20))
PIECES = [WHOLE._replace(generations=5), WHOLE._replace(start=15, generations=5)]
PROBE = Block(0, -10, 10, range(-10, 0), "random")


def truth(seed=1, table=None, **changes):
    plan = plan_of(2, seed=seed, block=10)
    return Truth(plan.model_copy(update={"probe_block": 10} | changes), table)


def words(payload):
    return np.frombuffer(payload, "<u2").reshape(2, -1)


@pytest.mark.parametrize("seed", [None, 0])
def test_no_two_sources_blocks_or_pieces_have_the_same_messages(seed):
    dealt, blocks = truth(seed), [PROBE, *PIECES, Block(2, 20, 10, range(20, 30))]
    assert len({row[:5].tobytes() for block in blocks for row in dealt.messages(block)}) == 16
    assert np.array_equal(dealt.messages(WHOLE), truth(seed).messages(WHOLE)) == (seed is not None)


def test_a_seeded_run_has_the_same_messages_however_it_is_cut():
    pieces = [truth().messages(piece) for piece in PIECES]
    assert np.array_equal(np.hstack(pieces), truth().messages(WHOLE))


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize("block", [WHOLE, PIECES[1], PROBE._replace(stretch="fixed-1")])
def test_the_sources_are_fed_the_truth(seed, block):
    dealt, field = truth(seed), plan_of().problem.gf
    (kind, first), (plain, second) = dealt.feeds(block, [True, False])
    assert plain == Kind.SYMBOLS
    assert (kind == Kind.SEED) == (block is WHOLE or (seed is None and not block.fixed))
    first = expand_seed(field, first, 2, block.generations) if kind == Kind.SEED else words(first)
    assert np.array_equal([*first, *words(second)], dealt.messages(block))


def test_fixed_messages_are_zero_or_one_other_value_throughout():
    assert np.array_equal(truth().messages(PROBE._replace(stretch="fixed-0")), np.zeros((4, 10)))
    held, dealt = PROBE._replace(stretch="fixed-1"), truth()
    both = np.hstack([dealt.messages(held), dealt.messages(held._replace(start=-20))])
    assert both.shape == (4, 20) and (both == both[:, :1]).all() and len(set(both[:, 0])) == 4
    binary = Truth(plan_of(8, 2), None)
    assert np.array_equal(binary.messages(held), np.ones((16, 10)))


def test_real_rows_fill_the_positions_of_one_generation_after_another():
    with table_of(plan_of().problem, {"s1": np.arange(40), "s2": np.arange(100, 140)}) as table:
        dealt = truth(table=table)
        expected = np.add.outer([20, 21, 120, 121], np.arange(0, 20, 2))
        assert np.array_equal(dealt.messages(WHOLE), expected)
        assert np.array_equal(
            np.vstack([words(p) for _, p in dealt.feeds(WHOLE, [1, 1])]), expected
        )
        assert (dealt.uniform(WHOLE), dealt.uniform(PROBE)) == (False, True)


def test_of_the_sources_own_rows_only_the_tests_are_known():
    dealt = truth(own_inputs=Encoding(modular=True))
    assert dealt.messages(WHOLE) is None and np.shape(dealt.messages(PROBE)) == (4, 10)
    assert dealt.feeds(WHOLE, [True, True]) == [(Kind.OWN, (20).to_bytes(8, "little"))] * 2
    first, second = (np.array(dealt.messages(piece._replace(tests=8))) for piece in PIECES)
    assert first.shape == second.shape == (4, 8) and (first != second).all()
