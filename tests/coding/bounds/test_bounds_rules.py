"""Each side condition of a rule of the Shannon checker, with an inequality that only it refuses."""

import pytest

from snfc.coding._bounds.check_proof import conclusion
from snfc.coding._bounds.result import Inequality, Proof, Variable
from snfc.coding._model.problem import Problem
from support.wider import links

PROBLEM = Problem(
    field=5,
    sources=["a", "b"],
    sink="t",
    edges=links("a>t a>t b>t b>t"),
    target="sum",
    secret="identity",
    wiretap=1,
    curious=[{"nodes": ["t"]}],
)
VARIABLES = {f"e{i}": Variable(edges=[f"e{i}"]) for i in range(1, 5)} | {
    "a": Variable(messages=["a"]),
    "b": Variable(messages=["b"]),
    "Ka": Variable(keys=["a"]),
    "Kb": Variable(keys=["b"]),
    "F": Variable(rows=[[1, 1]]),
    "D": Variable(dealt=True),
}
DEALER, TAP, SINK = {"shared_keys": "dealer"}, {"wiretap": ["e1"]}, {"nodes": ["t"]}
TWINS = {"swapped": ["e1", "e2"]}


def found(rule, text, keys, problem=PROBLEM):
    """The flaws of one inequality, written as "a b + c <= d"."""
    left, right = ([term.split() for term in side.split("+")] for side in text.split("<="))
    line = Inequality(weight=1, rule=rule, left=left, right=right, **keys)
    return conclusion(problem, Proof(variables=VARIABLES, given=Variable(), inequalities=[line]))[0]


def is_allowed(*given):
    return not any("inequality 1" in flaw for flaw in found(*given))


@pytest.mark.parametrize(
    ("rule", "text", "keys", "changes"),
    [
        ("secrecy", "a b Kb + e1 <= a b Kb e1", TAP, DEALER),
        ("secrecy", "a + e1 <= a e1", TAP, {"secret": "sum"}),
        ("secrecy", "a + e1 <= a e1", TAP, {"wiretap": [["e2"]]}),
        ("secrecy", "a F + e1 F <= a F e1 + F", SINK, {"curious": None}),
        ("independence", "Ka + Kb <= Ka Kb", {}, DEALER),
        ("independence", "Ka + Kb <= Ka Kb", {}, {"shared_keys": [["a", "b", "t"]]}),
        ("independence", "Ka + D <= Ka D", {}, DEALER),
        ("symmetry", "e1 e2 <= e1 + e1", TWINS, {"wiretap": [["e1"], ["e2", "e3"]]}),
        ("symmetry", "e1 e2 <= e1 + e1", TWINS, {"wiretap": {"any": 1, "of": ["e1"]}}),
        ("capacity", "F <= e1 e2 e3", {"edges": ["e4"]}, {"target": "a"}),
        ("capacity", "e1 <= a Ka", {}, {"edges": links("a>t a>t b>t b>t b>a")}),
    ],
)
def test_an_inequality_holds_in_one_problem_and_not_in_another(rule, text, keys, changes):
    assert is_allowed(rule, text, keys)
    assert not is_allowed(rule, text, keys, PROBLEM.replace(**changes))


@pytest.mark.parametrize(
    ("rule", "text", "keys"),
    [
        ("secrecy", "a b + e1 e2 e3 e4 <= a b e1 e2 e3 e4", SINK),
        ("secrecy", "e2 + e1 <= e1 e2", TAP),
        ("secrecy", "a Ka + e1 <= a Ka e1", TAP),
        ("secrecy", "a + e1 e2 <= a e1 e2", TAP),
        ("secrecy", "a + e1 <= a", TAP),
        ("independence", "a + a <= a", {}),
        ("independence", "e1 + e2 <= e1 e2", {}),
        ("messages", "e1 <= a", {"rate": 1}),
        ("messages", "Ka <= a", {"rate": 1}),
        ("shannon", "a b + a <= a + b", {}),
        ("shannon", "a + a + a <= a + a", {}),
        ("symmetry", "e1 e3 <= e1 + e1", {"swapped": ["e1", "e3"]}),
        ("symmetry", "e1 e2 + e1 <= e1 + e1", TWINS),
    ],
)
def test_a_false_inequality_is_refused(rule, text, keys):
    assert not is_allowed(rule, text, keys)


def test_the_entropies_must_cancel():
    assert found("shannon", "a <= a b", {}) == ["not so: the entropies cancel"]
    assert found("shannon", "a <= a", {}) == []
