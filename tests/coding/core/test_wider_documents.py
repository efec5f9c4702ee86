"""Problem and code files of the wider model, and the ways in which people write them."""

import jsonschema
import pytest

import snfc
from snfc import Code, InputError, Problem
from snfc._schemas import json_schema
from snfc.coding._model.binding import bind
from snfc.coding._model.equations import as_equations, edge_equations
from support import wider

KEYS = {
    "field": 5,
    "sources": ["a", "b"],
    "sink": "t",
    "edges": [{"id": "up", "from": "a", "to": "v", "count": 2}, *wider.links("b>v v>t v>w")],
    "target": "sum",
    "secret": "identity",
}


def problem(**changes):
    return Problem(**{key: v for key, v in (KEYS | changes).items() if v is not None})


@pytest.mark.parametrize("seed", range(12))
def test_files_and_equations_read_back_the_same(seed, tmp_path):
    given, code = wider.tiny_case(seed)
    for kind, document in ("problem", given), ("code", code):
        jsonschema.validate(document.to_data(), json_schema(kind))
        for name in "file.yaml", "file.json":
            document.save(tmp_path / name)
            assert type(document).load(tmp_path / name) == document
    linear = bind(given, code)
    (tmp_path / "shown.yaml").write_text(as_equations(linear))
    rows = dict(zip(code.edges, linear.global_vectors.tolist(), strict=True))
    for same in (
        Code.load(tmp_path / "shown.yaml"),
        code.model_copy(update={"edges": None, "global_edges": rows}),
    ):
        assert bind(given, same).channel_vectors.tolist() == linear.channel_vectors.tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {"sink": None, "sinks": ["t"]},
        {"held_by": {"a": "a"}},
        {"key_nodes": ["v"]},
        {"shared_keys": "dealer"},
        {"curious": [{"nodes": "v"}]},
        {"wiretap": {"any": 1, "of": ["up"]}},
        {"secret": None},
    ],
)
def test_only_a_new_key_makes_a_file_format_2(changes):
    wide = problem(**changes)
    assert wide.to_data()["format"] == 2
    plain = wide.replace(**{key: KEYS.get(key, 0 if key == "wiretap" else None) for key in changes})
    assert plain.to_data() == problem().to_data() and plain.to_data().keys() == {
        *KEYS,
        "format",
        "wiretap",
    }
    assert plain.format == 1


def test_a_code_that_deals_nothing_is_written_as_before():
    data = wider.case("stations K=3 n=3 z=1")[1].to_data()
    assert data["format"] == 1 and not {"dealt", "dealt_symbols"} & data.keys()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sinks": ["t"]}, "either 'sink' or 'sinks'"),
        ({"sink": None, "sinks": []}, "at least one sink"),
        ({"sink": None, "sinks": ["t", "t"]}, "sinks: 't' is listed twice"),
        ({"sink": None, "sinks": {"t": "sum"}}, "already gives each sink its target"),
        ({"sink": None, "sinks": {"t": "a + c"}, "target": None}, "sinks, t: unknown symbol 'c'"),
        ({"sink": None, "sinks": ["t"], "target": None}, "'target' is missing"),
        ({"secret": None, "wiretap": 1}, "'secret' is missing"),
        ({"secret": None, "curious": [{"nodes": ["v"]}]}, "'secret' is missing"),
        ({"held_by": {"c": "v"}}, "held_by, c: unknown source"),
        ({"held_by": {"a": "x"}}, "held_by, a: unknown node"),
        ({"held_by": {"a": "w"}}, "'w' has no path to the sink"),
        ({"key_nodes": ["a"]}, "may draw keys anyway"),
        ({"shared_keys": "deeler"}, "did you mean 'dealer'"),
        ({"shared_keys": ["a", "b"]}, "expected groups like"),
        ({"shared_keys": [["a"]]}, "at least two nodes"),
        ({"shared_keys": [["a", "x"]]}, "shared_keys, item 1: unknown node 'x'"),
        ({"curious": ["v"]}, "expected an entry like"),
        ({"curious": [{}]}, "needs 'nodes'"),
        ({"curious": [{"nodes": ["t"], "any": 1}]}, "go together"),
        ({"curious": [{"any": 1, "of": "source"}]}, "did you mean 'sources'"),
        ({"curious": [{"any": -1, "of": "sources"}]}, "curious, item 1, any"),
        ({"curious": [{"node": ["t"]}]}, "did you mean 'nodes'"),
        (
            {"curious": [{"nodes": ["x"]}], "sources": ["x"], "held_by": {"x": "a"}},
            "its node is 'a'",
        ),
        ({"wiretap": {"any": 1}}, "expected the keys of"),
        ({"wiretap": {"any": 1, "of": ["e9"]}}, "wiretap, of: unknown edge"),
        ({"edges": [{"from": "a", "to": "t", "capacity": 2}]}, "`count: 2`"),
    ],
)
def test_a_wrong_problem_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        problem(**changes)


@pytest.mark.parametrize(
    ("sharing", "dealt", "message"),
    [
        (None, {"a": "d1"}, "no shared_keys"),
        ("dealer", {}, "go together"),
        ("dealer", {"v": "d1"}, "only the nodes that hold messages"),
        ("dealer", {"a": "d3"}, "dealt, a: unknown symbol 'd3'"),
        ("dealer", {"a": [[1]]}, "needs 2: one for each dealt symbol"),
        ("pairwise", {"a": "d1 + d2", "b": "d1; d2"}, "a row is one dealt symbol"),
        ("pairwise", {"a": "d1; d2", "b": "d1"}, "holders of d2 are a, which is no group"),
        ([["a", "b", "v"]], {"a": "d1; d2", "b": "d1; d2"}, "holders of d1 are a, b, which"),
    ],
)
def test_keys_that_the_problem_does_not_share_are_refused(sharing, dealt, message):
    code = Code(field=5, dealt_symbols=2, dealt=dealt, edges={})
    with pytest.raises(InputError, match=message):
        bind(problem(shared_keys=sharing), code)


def test_the_id_of_parallel_edges_names_them_all():
    assert problem(wiretap=[["up"], ["up_1", "e3"]]).wiretap_sets == ((0, 1), (0, 2))
    assert problem(wiretap={"any": 1, "of": ["up"]}).wiretap_sets == ((0,), (1,))


def test_any_of_too_many_edges_to_list_is_still_checked_on_those_alone():
    edges = [{"id": "up", "from": "a", "to": "t", "count": 60}, {"from": "a", "to": "t"}]
    keys = {"sources": ["a"], "edges": edges, "wiretap": {"any": 3, "of": ["up"]}}
    rows = {"up_1": "m + k1", "up_2": "k1 + k2", "up_3": "k2 + k3", "up_4": "k3", "e61": "m"}
    code = Code(field=5, key_symbols={"a": 3}, edges=rows)
    assert problem(**keys).wiretap_sets is None and snfc.verify(problem(**keys), code).ok
    keys["wiretap"]["any"] = 4
    assert snfc.verify(problem(**keys), code).worst_set == ["up_1", "up_2", "up_3", "up_4"]


def test_a_semicolon_parts_rows_unless_it_is_in_a_name():
    parted = problem(target="a + 4*b; a;")
    assert parted.target_matrix.tolist() == [[1, 4], [1, 0]]
    assert parted.target_integers == (((0, 1), (1, 4)), ((0, 1),))
    odd = problem(sources=["x;y", "b"], held_by={"x;y": "a"}, target="x;y + b; `x;y`")
    assert odd.target_matrix.tolist() == [[1, 1], [1, 0]]


def test_an_edge_that_is_left_out_carries_nothing():
    code = Code(field=5, edges={"up_1": "m", "e3": "m", "e4": "up_1 + up_2 + e3"})
    assert snfc.verify(problem(), code).ok
    assert not snfc.verify(problem(), Code(field=5, global_edges={"up_1": "a"})).decodable


@pytest.mark.parametrize("node", ["s", "m2"])
def test_a_name_that_also_numbers_another_message_is_refused(node):
    held = {"m1": "a", "m2": node, "m3": node}
    given = problem(sources=list(held), held_by=held, edges=wider.links(f"a>t {node}>t"))
    with pytest.raises(InputError, match=r"m2 is a source, .* write m2.m1 or m3.m1"):
        bind(given, Code(field=5, edges={"e2": "m2 + m3"}))
    linear = bind(given, Code(field=5, edges={"e1": "m1", "e2": "m2.m1 + 2*m3"}))
    assert linear.global_vectors.tolist() == [[[1, 0, 0]], [[0, 1, 2]]]
    shown = Code(field=5, edges=edge_equations(linear))
    assert bind(given, shown).global_vectors.tolist() == linear.global_vectors.tolist()


def test_a_source_named_as_a_dealt_symbol_is_refused():
    given = problem(sources=["d1", "b"], held_by={"d1": "a"}, shared_keys="dealer")
    keys = {"field": 5, "dealt_symbols": 1, "dealt": {"a": "d1"}}
    with pytest.raises(InputError, match=r"write d1.m1 or dealer.k1"):
        bind(given, Code(**keys, global_edges={"up_1": "d1.m1 + d1"}))
    linear = bind(given, Code(**keys, global_edges={"up_1": "d1.m1 + 2*dealer.k1"}))
    assert linear.local[0].tolist() == [[1, 2]]


@pytest.mark.parametrize("name", ["x", "x-1"])
@pytest.mark.parametrize("n", [1, 2])
def test_an_edge_with_the_name_of_a_message_at_its_head_reads_back_the_same(name, n):
    edges = [{"id": name, "from": "a", "to": "s"}, *wider.links("s>t")]
    given = problem(sources=["a", name], held_by={name: "s"}, edges=edges)
    rows = {"e2": [[1, 2, 3, 4][: 2 * n]] * n}
    linear = bind(given, Code(field=5, message_symbols=n, edge_symbols=n, edges=rows))
    shown = Code(field=5, message_symbols=n, edge_symbols=n, edges=edge_equations(linear))
    assert bind(given, shown).local[1].tolist() == rows["e2"]
