"""However a document is copied or changed, every answer is about what it holds now."""

import asyncio
import copy
import pickle
from functools import cached_property

import numpy as np
import pytest

import snfc
from snfc import Code, Faults, InputError, Problem
from snfc.coding._files.document import Model

DERIVED = sorted(
    name
    for name, member in vars(Problem).items()
    if isinstance(member, property | cached_property) and not name.startswith("_")
)
COPIES = {
    "itself": lambda document: document,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda document: pickle.loads(pickle.dumps(document)),
    "model_copy": lambda document: document.model_copy(),
    "deep model_copy": lambda document: document.model_copy(deep=True),
    "model_construct": lambda document: type(document).model_construct(**dict(document)),
}
KEYS = {
    "field": 5,
    "sources": ["a", "b"],
    "sink": "t",
    "edges": [{"from": "a", "to": "t", "count": 2}, {"from": "b", "to": "t", "count": 3}],
    "target": [[1, 2]],
    "secret": [[1, 0]],
    "wiretap": [["e1"]],
}
CHANGES = {
    "a set appended": lambda p: p["wiretap"].append(["e1", "e2"]),
    "a tuple appended": lambda p: p["wiretap"].append(("e1", "e2")),
    "a set widened": lambda p: p["wiretap"][0].append("e2"),
    "the sets cleared": lambda p: p["wiretap"].clear(),
    "the sources reversed": lambda p: p["sources"].reverse(),
    "the edges reversed": lambda p: p["edges"].reverse(),
    "an edge appended": lambda p: p["edges"].append({"from": "a", "to": "t"}),
    "a coefficient set": lambda p: p["target"][0].__setitem__(1, 3),
    "a row replaced by an array": lambda p: p["target"].__setitem__(0, np.array([1, 3])),
    "an expression appended": lambda p: p["secret"].append("a + b"),
}


def small():
    return Problem(**KEYS)


def small_code():
    rows = {"e1": "m + k", "e2": "k", "e3": "m", "e4": "0", "e5": "0"}
    return Code(field=5, key_symbols={"a": 1}, edges=rows)


def meaning(problem):
    found = {name: getattr(problem, name) for name in DERIVED}
    return repr(found | {"network": vars(found["network"])}), id(problem.gf)


def answers(problem):
    def attempt(function):
        try:
            return function()
        except snfc.SnfcError as error:
            return str(error)

    return [
        attempt(lambda: snfc.verify(problem, small_code())),
        attempt(lambda: snfc.construct(problem).code),
        snfc.bounds(problem).upper,
        snfc.draw(problem, format="tex"),
    ]


@pytest.mark.parametrize("deep", [False, True])
def test_a_copy_with_another_secret_is_not_secure(deep):
    ring = snfc.load_problem("ring")
    assert snfc.verify(ring, "ring").secure
    changed = ring.model_copy(update={"secret": "identity"}, deep=deep)
    assert snfc.verify(changed, "ring").leaks[0] == "e5 reveals the message of s3"
    assert snfc.verify(ring, "ring").secure


@pytest.mark.parametrize(
    "update",
    [
        {"field": "GF(7)"},
        {"sources": ("b", "a")},
        {"edges": KEYS["edges"][::-1]},
        {"target": np.array([[1, 3]])},
        {"secret": " identity "},
        {"wiretap": "2"},
        {"wiretap": (("e1", "e2"),)},
    ],
    ids=str,
)
def test_updates_mean_what_they_would_as_arguments(update):
    problem, expected = small(), Problem(**KEYS | update)
    assert meaning(problem) != meaning(expected)
    for changed in problem.model_copy(update=update), Problem.model_construct(**KEYS | update):
        assert meaning(changed) == meaning(expected)
        assert answers(changed) == answers(expected)


@pytest.mark.parametrize("duplicate", COPIES.values(), ids=COPIES)
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_change_in_place_is_followed(change, duplicate):
    problem, keys = small(), copy.deepcopy(KEYS)
    before = meaning(problem)
    problem = duplicate(problem)
    assert meaning(problem) == before
    change(dict(problem))
    change(keys)
    assert meaning(problem) == meaning(Problem(**keys)) != before


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_change_in_place_reaches_every_function(change, tmp_path):
    problem, keys = small(), copy.deepcopy(KEYS)
    answers(problem)
    change(dict(problem))
    change(keys)
    assert answers(problem) == answers(Problem(**keys))
    problem.save(tmp_path / "p.yaml")
    assert snfc.load_problem(tmp_path / "p.yaml") == Problem(**keys)


@pytest.mark.parametrize("name", DERIVED)
def test_a_derived_value_watches_every_key_that_it_reads(name):
    """A key that holds something new makes the value stale, or else was never read for it."""
    read = set()

    class Traced(Problem):
        def __getattribute__(self, key):
            read.add(key)
            return super().__getattribute__(key)

    problem = Traced(**KEYS | {"field": 256})
    problem._memory.values.clear()
    read.clear()
    getattr(problem, name)
    keys = read & Problem.model_fields.keys()
    assert keys
    for key in keys:
        problem = small()
        vars(problem)[key] = object()
        with pytest.raises(InputError):
            getattr(problem, name)


def test_an_array_given_as_an_update_is_followed():
    rows = np.array([[1, 2]])
    problem = small().model_copy(update={"target": rows})
    assert problem.target_matrix.tolist() == [[1, 2]]
    rows[0, 1] = 3
    assert problem.target_matrix.tolist() == [[1, 3]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.wiretap.append(["e9"]), "unknown edge 'e9'"),
        (lambda p: p.wiretap.append("e2"), "expected sets of edges"),
        (lambda p: p.target[0].__setitem__(0, 0.5), "expected a whole number"),
        (lambda p: p.sources.clear(), "at least one source"),
        (lambda p: p.edges.append({"from": "t", "to": "a"}), "cycle"),
        (lambda p: p.edges.append(p.edges[0].model_copy(update={"count": 0})), "count"),
    ],
)
def test_a_change_for_the_worse_is_refused(change, message, tmp_path):
    problem = small()
    change(problem)
    uses = [snfc.bounds, snfc.construct, snfc.draw, snfc.run, meaning]
    for use in [*uses, lambda p: snfc.verify(p, small_code()), lambda p: p.save(tmp_path / "p")]:
        with pytest.raises(InputError, match=message):
            use(problem)
    assert not list(tmp_path.iterdir())


def test_a_wrong_update_is_refused_and_can_be_mended():
    with pytest.raises(InputError, match="did you mean 'wiretap'"):
        small().model_copy(update={"wiretaps": 2})
    wrong = small().model_copy(update={"wiretap": -1})
    with pytest.raises(InputError, match="negative"):
        snfc.verify(wrong, small_code())
    assert wrong.replace(wiretap=[["e1"]]) == small()
    assert small().edges[0].model_copy(update={"from": "b"}).tail == "b"


@pytest.mark.parametrize("duplicate", COPIES.values(), ids=COPIES)
def test_matrices_cannot_be_written_to(duplicate):
    problem = duplicate(small())
    for matrix in problem.target_matrix, problem.secret_matrix, problem.secret_echelon[0]:
        with pytest.raises(ValueError, match="read-only"):
            matrix[0, 0] = 0


def test_a_check_takes_nothing_from_what_a_problem_gave_out():
    problem = small().replace(wiretap=[["e1", "e2"]])
    problem.network.edge_index["e2"] = 0
    problem.secret_echelon[1].clear()
    assert snfc.verify(problem, small_code()).secure is False


def test_lists_are_plain_and_nobody_elses():
    keys = copy.deepcopy(KEYS)
    problem, example = Problem(**keys), snfc.load_problem("ring")
    for other in keys, problem.to_data(), problem.model_dump(), dict(problem.replace()):
        for change in CHANGES.values():
            if other["wiretap"]:
                change(other)
    example.sources.reverse()
    assert problem == small()
    assert snfc.load_problem("ring").sources == ["s1", "s2", "s3", "s4"]
    assert {type(part) for part in (problem.wiretap, problem.edges, problem.target[0])} == {list}
    assert problem.network is problem.network
    assert snfc.load_problem(problem) is problem


def test_a_changed_code_is_checked():
    code = small_code()
    assert snfc.verify(small(), code).ok
    code.edges["e1"] = np.array([[1, 0]])
    assert snfc.verify(small(), code).secure is False
    code.edges["e1"] = [[1, 0.5]]
    with pytest.raises(InputError, match="whole number"):
        snfc.verify(small(), code)
    code = small_code()
    code.key_symbols["b"] = -1
    with pytest.raises(InputError, match="key_symbols, b"):
        snfc.verify(small(), code)
    both = small_code().model_copy(update={"global_edges": {"e1": "a"}})
    with pytest.raises(InputError, match="exactly one"):
        snfc.verify(small(), both)


def test_faults_added_in_place_are_saved_and_run(tmp_path):
    faults = Faults()
    faults.keys["a"] = "zero"
    faults.links.append({"edges": "e3", "delay_ms": 1})
    faults.save(tmp_path / "faults.yaml")
    expected = Faults(keys={"a": "zero"}, links=[{"edges": "e3", "delay_ms": 1}])
    assert Faults.load(tmp_path / "faults.yaml") == expected
    assert snfc.run(small(), small_code(), faults=faults, broker="embedded").taps[0].leaks


def test_a_run_sees_changes_before_it_and_none_after():
    problem, code = small(), small_code()
    problem.wiretap.append(["e1", "e2"])

    async def meddle():
        running = asyncio.create_task(snfc.run_async(problem, code, taps="all", broker="embedded"))
        await asyncio.sleep(0)
        problem.wiretap.pop()
        code.edges.clear()
        return await running

    result = asyncio.run(meddle())
    assert [tap.edges for tap in result.taps if tap.leaks] == [["e1", "e2"]]
    assert result.secure is False
    assert (result.problem.wiretap, result.code) == ([["e1"], ["e1", "e2"]], small_code())


class Square(Model):
    side: int

    @cached_property
    def area(self):
        return self.side**2


@pytest.mark.parametrize("deep", [False, True])
def test_no_copy_of_a_record_inherits_its_cache(deep):
    square = Square(side=2)
    assert square.area == 4
    assert square.model_copy(update={"side": 3}, deep=deep).area == 9
    assert square.__getstate__()["__dict__"] == {"side": 2}
