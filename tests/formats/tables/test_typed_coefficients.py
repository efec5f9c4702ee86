"""On ordinary numbers a coefficient is the integer typed. The reference is Python's arithmetic."""

import csv
import itertools
import json
import random
import re
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import snfc
from snfc.coding._errors import InputError
from snfc.formats._tables.inputs import open_column, open_inputs
from snfc.formats._tables.numbers import private_encoding
from snfc.formats._tables.output import decode, open_output
from support import cli

SOURCES = ("s1", "s2", "s3")
PRIMES = [2, 3, 5, 101, 65521, 2**31 - 1, 2**61 - 1, 2**63 - 25]


def evaluate(row, values):
    if isinstance(row, str):
        return eval(row, {}, dict(zip(SOURCES, values, strict=True)))
    return sum(coefficient * value for coefficient, value in zip(row, values, strict=True))


def draw_row(rng, prime):
    def number():
        near = rng.choice([0, 0, 0, prime // 3, prime // 2, prime, 2 * prime])
        return rng.choice([1, 1, -1]) * (near + rng.randint(-2, 2))

    def expression(depth):
        parts = [
            f"({expression(depth - 1)})" if depth and rng.random() < 0.3 else rng.choice(SOURCES)
            for _ in range(rng.randint(1, 3))
        ]
        terms = [rng.choice([f"{number()}*", f"{hex(number())} * ", ""]) + part for part in parts]
        return rng.choice([" + ", " - "]).join(terms)

    return expression(2) if rng.random() < 0.6 else [number() for _ in SOURCES]


def draw_problems(star, prime, count):
    rng = random.Random(prime)
    while count:
        rows = [draw_row(rng, prime) for _ in range(rng.choice([1, 1, 2]))]
        if any(evaluate(row, unit) % prime for row in rows for unit in np.eye(3, dtype=object)):
            count -= 1
            yield rng, rows, star(SOURCES, prime, rows)


def written(problem, table, path, **options):
    """The headings and the numbers of the output table."""
    with open_inputs(table, problem, **options) as inputs:
        values = problem.gf.matmul(problem.target_matrix, inputs.read(0, inputs.rows))
    with open_output(path, problem, inputs.encoding) as writer:
        writer.write(values)
    headings, *lines = csv.reader(path.read_text().splitlines())
    return headings, [[Fraction(cell) for cell in line] for line in lines]


def readable(results, prime):
    return all(0 <= r < prime for r in results) or all(2 * abs(r) < prime for r in results)


@pytest.mark.parametrize("prime", PRIMES)
def test_a_table_is_exact_or_refused_with_a_field_in_which_it_is(prime, star, tmp_path):
    seen, path = Counter(), tmp_path / "out.csv"
    for rng, rows, problem in draw_problems(star, prime, 150):
        scale, pool = rng.choice([1, 1, 10]), rng.choice([[0, 0, 1], [-1, 0, 1], range(-9, 10)])
        units = [rng.choices(pool, k=3) for _ in range(rng.randint(1, 3))]
        table = [[str(unit / scale) for unit in line] for line in units]
        truth = [[evaluate(row, map(Fraction, line)) for row in rows] for line in table]
        corners = list(itertools.product(*zip(*units, strict=True)))
        fits = all(readable([evaluate(row, c) for c in corners], prime) for row in rows)
        options = {"precision": int(scale > 1)}
        seen[fits] += 1
        if not fits:
            with pytest.raises(InputError, match="could wrap") as caught:
                written(problem, table, path, **options)
            if not (named := re.search("`field: (.*)`", str(caught.value))):
                assert not all(
                    readable([evaluate(row, c) for c in corners], PRIMES[-1]) for row in rows
                )
                continue
            problem = problem.replace(field=named[1])
        headings, numbers = written(problem, table, path, **options)
        assert numbers == truth, (rows, table)
        point = [10**200, 10**100, 1]
        assert [evaluate(h, point) for h in headings] == [evaluate(row, point) for row in rows]
    assert min(seen[True], seen[False]) >= 10


@pytest.mark.parametrize("prime", PRIMES)
def test_modular_results_are_the_remainders(prime, star, tmp_path):
    for rng, rows, problem in draw_problems(star, prime, 20):
        line = [rng.randint(-(2**62), 2**62) for _ in SOURCES]
        headings, numbers = written(problem, [line], tmp_path / "out.csv", modular=True)
        assert numbers == [[evaluate(row, line) % prime for row in rows]]
        assert numbers == [[evaluate(heading, line) % prime for heading in headings]]


@pytest.mark.parametrize("prime", PRIMES)
def test_own_inputs_are_exact_up_to_their_bound(prime, star, tmp_path):
    def own(problem, encoding, column):
        (tmp_path / "own.csv").write_text("\n".join(map(str, column)))
        with open_column(tmp_path / "own.csv", "s", problem.gf, encoding) as table:
            return table.read(0, len(column))[0]

    signs = list(itertools.product([-1, 1], repeat=3))
    for _, rows, problem in draw_problems(star, prime, 30):
        weight = max(evaluate(row, corner) for row in rows for corner in signs)
        if 2 * weight >= prime:
            with pytest.raises(InputError, match="cannot hold") as caught:
                private_encoding(problem, 0, False)
            if not (named := re.search("`field: (.*)`", str(caught.value))):
                assert 2 * weight >= PRIMES[-1]
                continue
            problem = problem.replace(field=named[1])
        encoding = private_encoding(problem, 0, False)
        assert 2 * weight * encoding.bound < problem.gf.order <= 2 * weight * (encoding.bound + 1)
        corners = [[sign * encoding.bound for sign in corner] for corner in signs]
        held = np.array([own(problem, encoding, column) for column in zip(*corners, strict=True)])
        found = decode(problem.gf.matmul(problem.target_matrix, held), problem.gf, encoding)
        assert found.tolist() == [[evaluate(row, corner) for row in rows] for corner in corners]


@pytest.mark.parametrize(
    ("field", "target", "inputs", "expected"),
    [
        (65521, "40000*s1 + s2", (1, 0), 40000),
        (65521, "-40000*s1 + s2", (1, 0), None),
        (65521, "65522*s1", (1, 0), None),
        (65521, "65521*s1 + s2", (1, 0), None),
        (65521, "65521*s1 + s2", (0, 7), 7),
        (65521, "70000*s1 - 69999*s2", (1, 1), 1),
        (65521, "20000*s1 + 20000*s1", (1, 0), 40000),
        (65521, "200*(200*s1 + s2)", (1, 1), 40200),
        (2, "sum", (1, 0), 1),
        (2, "sum", (1, 1), None),
        (2, "s1 - s2", (0, 1), None),
        (3, "s1 + s1", (1, 0), 2),
    ],
)
def test_known_cases(field, target, inputs, expected, star, tmp_path):
    problem = star(field=field, target=target)
    if expected is None:
        with pytest.raises(InputError, match="could wrap"):
            written(problem, [inputs], tmp_path / "out.csv")
    else:
        assert written(problem, [inputs], tmp_path / "out.csv")[1] == [[expected]]


@pytest.mark.parametrize("target", ["1/2*s1", "s1/2", "0.5*s1", "2^3*s1", "2**3*s1", [[0.5, 1]]])
def test_a_coefficient_that_is_no_integer_is_refused(target, star):
    with pytest.raises(InputError, match="target"):
        star(target=target)


def test_a_refusal_points_at_a_coefficient_that_may_have_meant_its_negative(star):
    with pytest.raises(InputError, match="coefficient 4 counts as typed, not as -1"):
        open_inputs([[2, 1]], star(field=5, target="s1 + 4*s2"))


def test_an_extension_field_names_a_prime_field_for_the_typed_target(star, tmp_path):
    problem, table = star(field=2**16, target="40000*s1 + s2 + s2"), [[-1, 1]]
    with pytest.raises(InputError, match=r"`field: 2\^31-1`"):
        open_inputs(table, problem)
    with pytest.raises(InputError, match=r"`field: 2\^31-1`"):
        private_encoding(problem, 1, False)
    assert written(problem.replace(field="2^31-1"), table, tmp_path / "o.csv")[1] == [[-39998]]
    with pytest.raises(InputError, match="no supported field"):
        open_inputs([["0.5", "9e18"]], star(field=256, target="s1"))


def test_no_route_to_a_problem_rewrites_its_coefficients(tmp_path):
    rows = ["40000*s1 + s2", [2**70, -65522]]
    text = json.dumps(rows)
    (tmp_path / "net.txt").write_text("s1 t\ns2 t\n")
    problem = snfc.networks.tree(1, 2, 2, target=rows)
    problem.save(tmp_path / "saved.yaml")
    problem.save(tmp_path / "saved.json")
    ends = "--sink", "t", "--sources", "s1,s2", "--field", 65521
    for command in ("generate", "tree", 1, 2, 2), ("import", "net.txt", *ends):
        done = cli(*command, "--target", text, "-o", f"{command[0]}.yaml", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    names = "saved.yaml", "saved.json", "generate.yaml", "import.yaml"
    graph = nx.Graph([("s1", "t"), ("s2", "t")])
    for other in [
        *(snfc.load_problem(tmp_path / name) for name in names),
        problem.replace(field=7).replace(field=65521),
        snfc.from_networkx(graph, sink="t", sources=["s1", "s2"], field=65521, target=rows),
    ]:
        headings, _ = written(other, [[0, 0]], tmp_path / "out.csv")
        assert headings == ["40000*s1 + s2", f"{2**70}*s1 - 65522*s2"]


def test_a_live_run_gives_the_typed_multiple(tmp_path):
    problem = snfc.networks.tree(1, 2, 2, target="40000*s1 + s2")
    result = snfc.run(problem, inputs=[[1, 0], [0, 3]], output=tmp_path / "out.csv")
    assert result.ok and result.outputs.tolist() == [[40000], [3]]
    assert (tmp_path / "out.csv").read_text() == "40000*s1 + s2\n40000\n3\n"


def test_a_prepared_bound_that_is_too_wide_writes_no_table(snfc_broker, tmp_path):
    """The bound is right for -s1 + s2, and both targets are one function in GF(65521)."""
    snfc.networks.tree(1, 2, 2, target="-s1 + s2").save(tmp_path / "p.yaml")
    broker = "--broker", snfc_broker.url
    done = cli("prepare", "p.yaml", "--own-inputs", *broker, "-o", "run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    file = tmp_path / "run" / "orchestrator.json"
    file.write_text(file.read_text().replace("-s1 + s2", "65520*s1 + s2"))
    done = cli("orchestrate", "run", "--output", "out.csv", "--timeout", 1, cwd=tmp_path)
    assert done.returncode == 2 and "snfc prepare` again" in done.stderr
    assert not (tmp_path / "out.csv").exists()
