"""The paper's examples, the small networks, and the codes that people expect to see."""

import itertools
import json
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import pytest

from snfc.coding import _generators as generators
from snfc.coding._design.construct import construct
from snfc.coding._errors import InputError, NoCodeError
from snfc.coding._model.binding import bind
from snfc.coding._model.equations import edge_equations
from snfc.coding._model.problem import Problem
from support import CASES, EXPECTED, PAPER

SMALL = [json.loads(line) for line in (CASES / "small-networks.jsonl").read_text().splitlines()]
# Cases whose `achieved` is below their bound, and whose bound is the capacity.
CLOSED = [118, 119, 120, 122, 126, 130, 142, 143, 146, 148, 153, 155, 157, 158, 159, 167, 169]
CLOSED += [180, 181, 183, 184, 188]


def paper(name):
    return Problem.load(PAPER / f"{name}.yaml")


@pytest.mark.parametrize("name", [name for name in EXPECTED["problems"] if "two" not in name])
def test_auto_reaches_the_capacity_of_the_papers_examples_without_extension(designed, name):
    problem, capacity = Problem.load(PAPER / name), Fraction(EXPECTED["problems"][name]["capacity"])
    design = designed(problem)
    assert (design.rate, design.optimal, design.verified) == (capacity, True, "enumeration")
    assert (design.code.field, design.code.edge_symbols) == (problem.field, capacity.denominator)


def test_transform_gives_half_the_capacity_of_the_ring(designed):
    design = designed(paper("ring"), method="transform")
    assert (design.rate, design.upper, design.optimal) == (1, 2, False)


@pytest.mark.parametrize(("wiretap", "rate"), [(1, 2), (2, 1)])
def test_tree_combines_the_branches_of_example_5(designed, wiretap, rate):
    assert designed(paper("tree").replace(wiretap=wiretap), method="tree").rate == rate


@pytest.mark.parametrize("index", range(len(SMALL)))
def test_small_networks_reach_their_known_rate(designed, index):
    case = SMALL[index]
    problem, achieved = Problem(**case["problem"]), Fraction(case["achieved"])
    upper = Fraction(case["bounds"]["separation"])
    if not upper:
        with pytest.raises(NoCodeError, match="no code of positive rate exists"):
            construct(problem)
    elif achieved == upper or index in CLOSED:
        assert designed(problem).rate == upper
    else:
        assert designed(problem, rate=achieved).rate == achieved


@pytest.mark.parametrize("field", [2, 256, 65521, "2^31-1"])
@pytest.mark.parametrize("shape", [(2, 2, 2), (1, 4, 2)])
def test_the_sum_on_a_tree_gets_the_plain_code(designed, shape, field):
    problem = generators.tree(*shape, field=field)
    equations = edge_equations(bind(problem, designed(problem).code))
    assert [equations[f"e{i}"] for i in range(1, 9)] == [["m1 + k1"], ["k1"]] * 4
    assert equations["e9"] == [" + ".join(["e1", "e3", "e5", "e7"][: shape[1]])]


def test_only_the_keys_that_are_needed_are_kept(designed):
    problem = generators.tree(1, 3, 3, secret="s2", wiretap=2)
    assert designed(problem, method="transform").code.key_symbols == {"s2": 2}
    assert designed(problem.replace(wiretap=0)).code.key_symbols == {}


def test_a_code_from_an_extension_of_gf2_is_secure_by_counting(designed):
    """No binary (4, 2) MDS code exists. Every view must fit every message equally often."""
    problem = generators.line(1, 4, field=2, wiretap=2)
    code = bind(problem, designed(problem).code)
    assert (code.rate, code.edge_symbols) == (2, 2)
    inputs = np.array(list(itertools.product([0, 1], repeat=code.dimension)))
    for tapped in itertools.combinations(range(4), 2):
        messages = defaultdict(Counter)
        for values, view in zip(inputs, inputs @ code.vectors_of(tapped).T % 2, strict=True):
            messages[view.tobytes()][values[:4].tobytes()] += 1
        assert all(len(seen) == 16 and len(set(seen.values())) == 1 for seen in messages.values())


def test_a_listed_edge_is_avoided(designed):
    edges = [{"from": "s", "to": "v"}, {"from": "v", "to": "t", "count": 2}]
    problem = Problem(
        field=5, sources=["s"], sink="t", edges=edges, target="sum", secret="sum", wiretap=[["e2"]]
    )
    assert designed(problem).code.edges["e2"] == [[0]]


@pytest.mark.parametrize("method", ["auto", "transform", "tree", "search"])
@pytest.mark.parametrize("rate", ["1", "3/2", "5/7"])
def test_an_asked_rate_is_met_exactly(designed, method, rate):
    design = designed(generators.tree(2, 2, 3, field=7), method=method, rate=rate)
    assert (design.rate, design.upper, design.optimal) == (Fraction(rate), 2, False)


def test_the_seed_decides_the_code():
    problem = paper("tree").replace(field=65521)
    first, again, other = (construct(problem, seed=s, time_limit=60).code for s in (1, 1, 2))
    assert first == again != other


def test_proved_impossible_and_not_found_are_told_apart():
    with pytest.raises(NoCodeError, match="no code of positive rate exists, because of e4, e7"):
        construct(paper("two-source"))
    with pytest.raises(NoCodeError, match="no code of rate 5/2 exists: the upper bound is 2, at e"):
        construct(paper("ring"), rate=Fraction(5, 2))
    with pytest.raises(NoCodeError, match="found no code of rate 2, which does not prove"):
        construct(paper("ring"), method="transform", rate=2)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("ring", {"method": "tree"}, "the source s1 do not all lead to one relay"),
        ("tree", {"method": "transform"}, "one independent row, but this has 2"),
        ("ring", {"method": "serch"}, "did you mean 'search'"),
        ("ring", {"rate": 0}, "positive number"),
        ("ring", {"rate": "1/0"}, "positive number"),
        ("ring", {"rate": "1e999999999"}, "positive number"),
        ("ring", {"rate": "0.123456"}, "more than the limit"),
        ("ring", {"seed": -1}, "negative"),
        ("ring", {"time_limit": float("nan")}, "time limit"),
    ],
)
def test_bad_arguments_are_refused(name, options, cause):
    with pytest.raises(InputError, match=cause):
        construct(paper(name), **options)
