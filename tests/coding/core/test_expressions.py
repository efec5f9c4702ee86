"""Functions and codes as expressions, and what is printed reading back."""

import random

import numpy as np
import pytest

from snfc.coding._errors import InputError
from snfc.coding._model.binding import bind
from snfc.coding._model.code import Code
from snfc.coding._model.equations import as_equations, function_equations
from snfc.coding._model.expressions import format_row
from snfc.coding._model.layout import Layout
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.problem import Problem
from support import PAPER

# Names in one group could be mistaken for each other, or for arithmetic on each other.
AWKWARD = [
    ["no", "on", "null", "~", "true", "1", "01", "0", "1.0", "2", "0x1", "1e3", "-1", "1_0"],
    ["sum", "identity", "target", "m", "k", "m1", "k1", "m2", "k2", "e1", "e1[1]", "2m1", "m1[1]"],
    ["a", "b", "a+b", "a-b", "a + b", "a - b", "-a", "2*a", "2a", "a + 2", "(a)", "+", "-", "*"],
    [
        "a",
        "`a`",
        "`",
        "``",
        "a`",
        "`a",
        "a.m1",
        "a.k1",
        "a[1]",
        "a[2]",
        "`a` + `a`",
        "(",
        "a` + `a",
    ],
    [
        "a b",
        "a  b",
        "a/b",
        "#",
        "a #b",
        "a: b",
        ":",
        "'",
        '"',
        "\\",
        "<<",
        "{",
        "]",
        ",",
        "&x",
        "%",
    ],
    [
        "Zürich",
        "北京",
        "😀",
        "a\u2028b",
        "\ufeff",
        "\uffff",
        "a\xa0b",
        "²",
        "٣",
        "−",
        "\u0301",
        "?",
    ],
]


def star(sources, target, field=7):
    edges = [{"from": source, "to": "t"} for source in sources]
    rest = {"sink": "t", "secret": "identity", "wiretap": 0}
    return Problem(field=field, sources=sources, edges=edges, target=target, **rest)


def awkward_code(seed):
    rng = random.Random(seed)
    names = AWKWARD[seed % len(AWKWARD)]
    nodes = rng.sample(names, 7)
    pairs = [(node, rng.choice(nodes[i + 1 :])) for i, node in enumerate(nodes[:-1])]
    pairs += [(nodes[rng.randrange(3)], nodes[3]) for _ in range(5)]
    ids = rng.sample(names, len(pairs))
    problem = Problem(
        description=" ".join(names),
        field=rng.choice([2, 5, "2^8", 9, "2^61-1"]),
        sources=nodes[:5],
        sink=nodes[-1],
        edges=[{"id": i, "from": a, "to": b} for i, (a, b) in zip(ids, pairs, strict=True)],
        target=[[1, *rng.choices([0, 1, -1, 2], k=4)], [0, 0, -1, 1, 0], [0, 1, 0, 0, 0]],
        secret="sum",
        wiretap=rng.choice([1, [ids[:2], ids[2:3]]]),
    )
    shape = problem, rng.randint(1, 2), rng.randint(1, 2), rng.choices([0, 1, 2], k=5)
    layout, field = Layout(*shape), problem.gf
    values = [0, 0, 1, 1, -1, 2, rng.randrange(field.order)]
    local = [
        field.array(rng.choices(values, k=layout.local_width(tail)) for _ in range(shape[2]))
        for tail, _ in pairs
    ]
    return LinearCode(*shape, local)


@pytest.mark.parametrize("seed", range(48))
def test_what_is_printed_or_saved_reads_back(seed, tmp_path):
    code = awkward_code(seed)
    problem, stored = code.problem, code.to_code()
    (tmp_path / "shown.yaml").write_text(as_equations(code), "utf-8")
    assert bind(problem, Code.load(tmp_path / "shown.yaml")).to_code() == stored

    typed = problem.replace(target=function_equations(problem, "target"))
    assert np.array_equal(typed.target_matrix, problem.target_matrix)

    names = code.global_names()
    rows = {
        edge: [format_row(code.field, row, names) for row in vectors]
        for edge, vectors in zip(stored.edges, code.global_vectors, strict=True)
    }
    printed = Code(**(stored.to_data() | {"edges": None, "global_edges": rows}))
    assert np.array_equal(bind(problem, printed).global_vectors, code.global_vectors)

    for document in (typed, stored, printed):
        for path in (tmp_path / "saved.yaml", tmp_path / "saved.json"):
            document.save(path)
            assert type(document).load(path) == document


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("s1 + s2 + 2*s3", [1, 1, 2]),
        ("-s1+3s2 - 2 s3", [6, 3, 5]),
        ("2*(s1 - 3*(s2 + s3)) + s1", [3, 1, 1]),
        ("s1 − 2·s2", [1, 5, 0]),
        ("s1 + -2*s2 + 0*s3 + 0", [1, 5, 0]),
        ("0x10*s1 + 100*`s3`", [2, 0, 2]),
        ("s2 - s2 + s2", [0, 1, 0]),
    ],
)
def test_a_target_as_on_a_blackboard(text, row):
    for target in (text, [text]):
        assert star(["s1", "s2", "s3"], target).target_matrix.tolist() == [row]


def test_coefficients_of_an_extension_field_are_its_elements():
    assert star(["a", "b"], "2*(0x80*a + b) + b", 256).target_matrix.tolist() == [[0x1D, 3]]
    assert star(["a", "b"], "-4*a + b + b + b", 9).target_matrix.tolist() == [[8, 0]]
    with pytest.raises(InputError, match=r"256 is not in GF\(256\)"):
        star(["a"], "256*a", 256)


def test_odd_names_need_no_backticks_where_nothing_else_could_be_meant():
    problem = star(
        ["us-east", "us-east-2", "New York", "1"], "us-east-2 - 2*us-east+New York + 3*1"
    )
    assert problem.target_matrix.tolist() == [[5, 1, 1, 3]]
    assert star(["a", "b", "a-b"], ["a - b", "`a-b`"]).target_matrix.tolist() == [
        [1, 6, 0],
        [0, 0, 1],
    ]
    with pytest.raises(InputError, match="both a name and a combination"):
        star(["a", "b", "a-b"], "a-b")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("s1 + s4", "unknown symbol 's4'"),
        ("s1 + 1", "no constant"),
        ("s1 * s2", "expected . or - before '.'"),
        ("s1 s2", "expected . or - before 's2'"),
        ("s1 +", "ends where a symbol should follow"),
        ("", "ends where a symbol should follow"),
        ("(s1 + s2", "not closed"),
        ("0.5*s1", "unknown symbol"),
        ("7*s1", "is zero in GF"),
        ("(" * 40 + "s1" + ")" * 40, "nested deeper"),
    ],
)
def test_a_wrong_expression_gets_its_cause(text, cause):
    with pytest.raises(InputError, match=f"target, item 1: .*{cause}|target: .*{cause}"):
        star(["s1", "s2"], [text])


def test_the_ring_code_as_on_a_blackboard():
    problem, matrices = Problem.load(PAPER / "ring.yaml"), Code.load(PAPER / "ring.code.yaml")
    typed = {"e1": "m1 - 2*k1", "e2": "k", "e3": "3k2 - m2", "e4": [1, -2], "e9": "e1 + e7[1]"}
    code = Code(**(matrices.to_data() | {"edges": matrices.edges | typed}))
    assert bind(problem, code).to_code() == bind(problem, matrices).to_code()
    with pytest.raises(InputError, match="edges, e9: unknown symbol 'e2'; expected one of e1, e7"):
        bind(problem, Code(**(code.to_data() | {"edges": code.edges | {"e9": "e1 + e2"}})))


def test_one_coefficient_needs_no_inner_brackets():
    code = bind(star(["s"], "sum"), Code(field=7, edges={"e1": [3]}))
    assert code.local[0].tolist() == [[3]]
