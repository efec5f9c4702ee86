"""The generated networks."""

import pytest

from snfc.coding import _generators as generators
from snfc.coding._errors import InputError
from snfc.coding._model.problem import Problem
from support import PAPER


def test_the_tree_is_the_papers():
    expected = Problem.load(PAPER / "tree.yaml").network
    assert generators.tree(2, 2, 2).network.edges == expected.edges


@pytest.mark.parametrize(
    ("name", "sizes", "sources", "edges", "capacity"),
    [
        ("tree", (2, 3, 3), 6, 24, 2),
        ("butterfly", (), 2, 9, 1),
        ("diamond", (2,), 3, 12, 1),
        ("combination", (4, 3), 4, 16, 2),
        ("line", (1, 3), 1, 3, 2),
        ("layered", (2, 3, 3, 3), 2, 27, 2),
    ],
)
def test_each_network_has_its_size_and_capacity(designed, name, sizes, sources, edges, capacity):
    problem = generators.GENERATORS[name](*sizes)
    assert (len(problem.sources), len(problem.network.edges)) == (sources, edges)
    design = designed(problem)
    assert (design.rate, design.optimal) == (capacity, True)


def test_the_seed_decides_a_layered_network():
    first, again, other = (generators.layered(3, 3, 5, 2, seed).edges for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("name", "sizes", "cause"),
    [
        ("tree", (2, 0, 1), "sources per branch must be at least 1"),
        ("tree", (10**6, 10**6, 1), "sources are more than the limit"),
        ("combination", (3, 4), "cannot reach 4 of only 3"),
        ("combination", (9000, 4500), "sources are more than the limit"),
        ("layered", (1, 10**9, 2, 2), "edges are more than the limit"),
        ("layered", (1, 2, 2, 3), "cannot reach 3 relays"),
    ],
)
def test_impossible_sizes_are_refused(name, sizes, cause):
    with pytest.raises(InputError, match=cause):
        generators.GENERATORS[name](*sizes)
