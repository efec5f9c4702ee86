"""The checker refuses each kind of wrong witness."""

import pytest

from snfc.coding._bounds import compute, cuts
from snfc.coding._bounds.check import flaws
from snfc.coding._bounds.result import Witness
from snfc.coding._model.problem import Problem
from support import PAPER

PROBLEM = Problem.load(PAPER / "two-source.yaml")
EXAMPLE_1 = Witness(
    edges=["e4", "e7"],
    wiretap=["e4", "e7"],
    active=["s1", "s2"],
    groups=[["s1"]],
    partition=[["e7"]],
    blocking=["e4"],
    about="secret",
    dimension=1,
    explanation="",
)
NO_B = {"edges": ["e7"], "blocking": [], "wiretap": ["e7"]}


def test_the_papers_triple_is_a_triple_and_a_separation():
    assert flaws(PROBLEM, "triple", EXAMPLE_1) == flaws(PROBLEM, "separation", EXAMPLE_1) == []
    assert EXAMPLE_1.value == 0


@pytest.mark.parametrize(
    ("kind", "changes", "claim"),
    [
        ("separation", {"wiretap": ["e4", "e4"]}, "named twice"),
        ("separation", {"wiretap": ["e5"]}, "among the edges"),
        ("separation", {"edges": ["e4", "e5", "e7"], "wiretap": ["e4", "e5", "e7"]}, "allowed"),
        ("separation", {"about": "target"}, "allowed"),
        ("separation", {"active": ["s1"]}, "only active sources"),
        ("separation", {"active": ["s2"], "wiretap": []}, "groups are active"),
        ("separation", {"dimension": 2}, "dimension"),
        ("separation", NO_B, "separated"),
        ("separation", {"groups": [["s2"]]}, "separated"),
        ("cut_set", {"wiretap": []}, "about the target"),
        ("cut_set", {"edges": ["e5", "e6", "e7"]}, "what the edges cut off"),
        ("pair", {}, "exactly J reaches B"),
        ("pair", NO_B, "active sources are right"),
        ("pair", {"about": "target"}, "about the secret"),
        ("triple", NO_B, "between J and C"),
        ("triple", {"blocking": ["e1", "e4"], "edges": ["e1", "e4", "e7"]}, "exactly J"),
        ("triple", {"edges": ["e4", "e5", "e7"]}, "make up the edges"),
        (
            "triple",
            {"partition": [["e7"], ["e7"]], "groups": [["s1"], ["s1"]]},
            "make up the edges",
        ),
        ("triple", {"groups": [["s1", "s2"]]}, "cuts off its group"),
        ("pair", {"partition": [["e7"], ["e4", "e5", "e6"]], "groups": [["s1"], ["s2"]]}, "weak"),
    ],
)
def test_a_wrong_witness_is_refused(kind, changes, claim):
    found = flaws(PROBLEM, kind, EXAMPLE_1.model_copy(update=changes))
    assert any(claim in flaw for flaw in found), found


def test_the_wiretap_set_must_lie_in_one_listed_set():
    assert flaws(PROBLEM.replace(wiretap=[["e4"], ["e7"]]), "triple", EXAMPLE_1)
    assert not flaws(PROBLEM.replace(wiretap=[["e1", "e4", "e7"]]), "triple", EXAMPLE_1)


def test_no_bound_is_returned_unchecked(monkeypatch):
    honest = cuts.to_witness
    monkeypatch.setattr(
        cuts, "to_witness", lambda *given: honest(*given).model_copy(update={"dimension": 9})
    )
    for function in compute.bounds, compute.best_bound:
        with pytest.raises(AssertionError, match="dimension"):
            function(PROBLEM)
