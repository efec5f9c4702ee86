"""Designs for several sinks, curious nodes and shared keys."""

import itertools
import json
from fractions import Fraction

import networkx as nx
import pytest

import snfc
from snfc import InputError, NoCodeError, Problem, networks
from snfc._cli.main import main
from snfc.coding._design.wider import design as designing
from snfc.coding._design.wider import noise, ramp
from snfc.coding._design.wider.plans import Outputs
from snfc.coding._design.wider.trial import Trial
from support import families
from support.wider import CASES, links


def designed(problem, **options):
    """The time limit is long so that the clock plays no part on a busy machine."""
    design = snfc.construct(problem, **{"time_limit": 60} | options)
    assert snfc.verify(problem, design.code).ok
    return design


def dealt_rate(design):
    return Fraction(design.dealt_symbols, design.code.message_symbols)


def problem_on(edges, **keys):
    return Problem(**{"field": 65521, "edges": links(edges)} | keys)


@pytest.mark.parametrize("name", CASES)
def test_a_case_gets_its_capacity_and_no_more_dealt_keys(name):
    case = CASES[name]
    problem = Problem(**case["problem"])
    if case["capacity"] == "0":
        blame = r"no code of positive rate exists, because of the coalition \w+ with u\d, u\d\."
        with pytest.raises(NoCodeError, match=blame):
            designed(problem)
        return
    design = designed(problem)
    assert (design.rate, design.optimal) == (Fraction(case["capacity"]), True)
    assert dealt_rate(design) == Fraction(case.get("dealt", dealt_rate(design)))
    assert design.verified == "enumeration"


@pytest.mark.parametrize(
    "known",
    [
        families.multicast(4, 3, 1, 3, 2, field=2),
        families.vector(6, 2, 2, field=2),
        families.hierarchy(3, 2, 1, field=2),
        families.hierarchy(2, 3, 1, field=256),
        families.cyclic(4, 3, field=5),
        families.stations(2, 4, 2, field=2),
    ],
    ids=lambda known: known.name,
)
def test_small_fields_reach_the_formulas(known):
    design = designed(known.problem)
    assert (design.rate, dealt_rate(design)) == (known.capacity, known.dealt)


@pytest.mark.parametrize(
    ("problem", "dealt"),
    [
        (networks.summation(200, 20, field=2), 199),
        (networks.summation(60, 5, wiretap=20), 59),
        (networks.hierarchy(2, 20, 8, shared_keys="pairwise", field=256), 40 * 9 // 2),
    ],
)
def test_large_sums_are_proved_and_verify_from_their_file(problem, dealt, tmp_path):
    design = snfc.construct(problem, time_limit=2)
    assert (design.rate, design.dealt_symbols, design.verified) == (1, dealt, "construction")
    design.code.save(tmp_path / "code.yaml")
    assert snfc.verify(problem, tmp_path / "code.yaml").ok


def test_keys_that_could_not_be_pared_down_are_not_called_the_fewest():
    design = snfc.construct(networks.hierarchy(3, 15, 10), time_limit=2)
    assert (design.dealt_symbols, design.fewest_dealt) == (44, False)
    assert "Fewer dealt keys may do" in design.notes[0]
    assert designed(networks.hierarchy(3, 2, 1)).fewest_dealt


def test_key_graphs_are_as_sparse_and_as_connected_as_promised():
    for nodes, connectivity in itertools.product(range(5, 10), range(2, 5)):
        graph = nx.Graph(noise.harary(nodes, connectivity))
        assert nx.node_connectivity(graph) == connectivity
        assert graph.number_of_edges() == -(-nodes * connectivity // 2)
    pairs = [[f"s{a}", f"s{b}"] for a, b in itertools.combinations(range(1, 13), 2)]
    sparse, _ = noise.sharings(networks.summation(12, 2, shared_keys=pairs), [])
    assert nx.node_connectivity(nx.Graph(sparse)) >= 3 and len(sparse) <= 3 * 11


def test_multicast_has_a_guarantee_where_the_sets_are_too_many():
    problem = networks.secure_butterfly(4, wiretap=7, field=256)
    design = snfc.construct(problem, time_limit=2)
    assert (design.rate, design.method, design.verified) == (1, "transform", "construction")


@pytest.mark.parametrize(
    "known",
    [
        families.multicast(4, 3, 2, 3, 2, field=2),
        families.multicast(4, 3, 1, 5, 1, field=3),
        families.stations(3, 5, 2, field=2),
    ],
    ids=lambda known: known.name,
)
def test_ramp_sharing_reaches_the_capacity(known):
    design = designed(known.problem, method="transform")
    assert (design.rate, design.method) == (known.capacity, "transform")


def test_the_guarantee_of_ramp_sharing_holds_with_no_check():
    made = 0
    for seed in range(70):
        problem = families.mixture(seed, field=2 + seed % 2)
        if found := ramp.ramp(Trial(problem, seed, 60), Outputs(problem), Fraction(0), Fraction(3)):
            made += 1
            assert snfc.verify(problem, found.code.lowered().to_code()).ok, seed
    assert made > 15


SUMS = {"sources": ["a", "b"], "secret": "identity"}
MIXTURES = {
    "two sessions cross in the butterfly": (
        problem_on("a>v b>v v>w w>t w>u a>u b>t", sources=["a", "b"], sinks={"t": "a", "u": "b"}),
        1,
    ),
    "two sessions share time, as neither sink may learn the other's": (
        problem_on(
            "a>v b>v v>w w>t w>u",
            **SUMS,
            sinks={"t": "a", "u": "b"},
            curious=[{"any": 1, "of": ["t", "u"]}],
        ),
        Fraction(1, 2),
    ),
    "a hub adds, and multicasts over the butterfly": (
        problem_on(
            "a>h a>h b>h b>h h>x h>y x>c y>c c>d x>t d>t y>u d>u",
            **SUMS,
            sinks=["t", "u"],
            target="sum",
            wiretap=1,
        ),
        1,
    ),
    "a sink shares a key with the source, and relays it": (
        problem_on(
            "s>t t>u",
            sources=["s"],
            sinks=["t", "u"],
            target="identity",
            secret="identity",
            wiretap=2,
            shared_keys=[["s", "t", "u"]],
        ),
        1,
    ),
    "the sink holds a message, and the dealer serves it": (
        problem_on(
            "a>v b>v v>t",
            sources=["a", "b", "t"],
            sinks=["t"],
            target="sum",
            secret="identity",
            shared_keys="dealer",
            curious=[{"nodes": ["v"]}, {"nodes": ["t"]}],
            wiretap=3,
        ),
        1,
    ),
    "multicast goes around a curious relay": (
        problem_on(
            "s>v s>v s>w v>t v>u w>t w>u",
            sources=["s"],
            sinks=["t", "u"],
            target="identity",
            secret="identity",
            curious=[{"any": 1, "of": "relays"}],
        ),
        1,
    ),
    "groups of three, with taps too": (
        networks.summation(
            5, 0, wiretap=2, shared_keys=[["s1", "s2", "s3"], ["s3", "s4", "s5"], ["s1", "s5"]]
        ),
        1,
    ),
    "pairwise keys hide two sums one after the other": (
        networks.summation(4, target=[[1, 1, 1, 1], [1, 2, 3, 4]], shared_keys="pairwise"),
        Fraction(1, 2),
    ),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_a_mixture_gets_the_rate_of_a_code_made_by_hand(name):
    problem, rate = MIXTURES[name]
    assert designed(problem, rate=rate).rate == rate


@pytest.mark.parametrize("seed", range(10))
def test_a_random_mixture_gets_a_code_that_verifies_or_a_proof_that_none_exists(seed):
    try:
        design = designed(families.mixture(seed))
    except NoCodeError as error:
        assert "no code of positive rate exists" in str(error)
    else:
        assert design.optimal


def test_keys_are_neither_dealt_nor_drawn_without_need():
    assert designed(networks.tree(1, 2, 2, shared_keys="dealer"), rate=1).dealt_symbols == 0
    code = designed(networks.secure_butterfly(wiretap=0)).code
    assert (code.rate, code.key_symbols) == (2, {})


def test_an_asked_rate_is_met_exactly_or_refuted():
    problem = networks.summation(3, 1)
    assert designed(problem, rate="2/3").rate == Fraction(2, 3)
    with pytest.raises(NoCodeError, match="no code of rate 2 exists: the upper bound is 1"):
        designed(problem, rate=2)
    with pytest.raises(InputError, match="the code would be too large"):
        snfc.construct(problem, rate="4095/4096", time_limit=1)


def test_a_failure_to_find_is_not_called_a_proof(monkeypatch):
    loose = designing.best_bound(networks.summation(3), time_limit=60)
    monkeypatch.setattr(designing, "best_bound", lambda *_, **__: loose)
    monkeypatch.setattr(designing, "tighten", lambda *_, **__: loose)
    with pytest.raises(NoCodeError, match=r"does not prove that none exists.* t learns"):
        snfc.construct(networks.summation(3, shared_keys=None), time_limit=0.3)


def test_the_seed_decides_the_code():
    problem = families.hierarchy(2, 3, 1, field=256).problem
    first, again, other = (designed(problem, seed=seed).code for seed in (1, 1, 2))
    assert first == again != other


def test_the_tree_method_serves_where_the_problem_can_be_restated():
    problem = networks.tree(2, 2, 2, key_nodes=["v1"])
    assert designed(problem, method="tree").method == "tree"
    with pytest.raises(InputError, match="the tree method needs one sink"):
        designed(networks.summation(3), method="tree")
    with pytest.raises(InputError, match="unknown method 'noise'"):
        designed(problem, method="noise")


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("secure-butterfly", networks.secure_butterfly(field=3)),
        ("dining", networks.dining()),
        ("summation", networks.summation(5, 2)),
        ("hierarchy", networks.hierarchy(3, 2, 1)),
    ],
)
def test_a_packaged_example_is_a_generated_problem(name, problem):
    example = snfc.load_problem(name)
    assert example.network.edges == problem.network.edges
    assert example.replace(description=problem.description, edges=problem.edges) == problem


@pytest.fixture
def printed(monkeypatch, capsys):
    """What a command prints, which must succeed."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["snfc", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        assert not ended.value.code
        return capsys.readouterr().out

    return run


def test_the_commands_state_and_design_a_wider_problem(printed, tmp_path):
    problem, code = tmp_path / "p.yaml", tmp_path / "c.yaml"
    keys = "--curious", "{nodes: [t], any: 1, of: sources}", "--curious", "v1,s3"
    printed("generate", "tree", 2, 2, 1, *keys, "--shared-keys", "dealer", "-o", problem)
    assert [entry.total for entry in snfc.load_problem(problem).coalitions] == [5, 1]
    code.write_text(text := printed("construct", problem, "--time-limit", 60))
    assert "3 dealt symbols" in text and "every wiretap set and every coalition" in text
    assert snfc.verify(problem, code).ok
    assert json.loads(printed("construct", "dining", "--json"))["dealt_symbols"] == 3


def test_a_network_keeps_its_own_defaults_unless_they_are_given(printed):
    for options, expected in ([], (2, 0)), (["--field", 65521, "--wiretap", 1], (65521, 1)):
        data = json.loads(printed("generate", "dining", *options, "--json"))["problem"]
        assert (Problem(**data).gf.order, data["wiretap"]) == expected


def test_an_imported_topology_takes_the_wider_keys(printed, tmp_path):
    (tmp_path / "links.txt").write_text("a v\nb v\nv t\n")
    ends = "--sink", "t", "--sources", "a,b", "-o", tmp_path / "p.yaml"
    keys = "--curious", "v", "--shared-keys", "[[a, t]]", "--key-nodes", "v"
    printed("import", tmp_path / "links.txt", *ends, *keys)
    problem = snfc.load_problem(tmp_path / "p.yaml")
    assert (problem.shared_keys, problem.key_nodes) == ([["a", "t"]], ["v"])
    assert problem.coalitions[0].fixed == ("v",)
