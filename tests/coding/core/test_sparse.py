"""Large codes keep their global rows without the zeros. Small ones are made to, and compared."""

import itertools
import random

import galois
import numpy as np
import pytest

import snfc
from snfc.coding._algebra import linalg, sparse
from snfc.coding._algebra.fields import finite_field
from snfc.coding._algebra.sparse import Sparse
from snfc.coding._checks.sparse_leakage import SparseExposure, expose_edges
from snfc.coding._checks.verify import verify
from snfc.coding._errors import InputError
from snfc.coding._model.binding import bind
from snfc.coding._model.layout import Layout

FIELDS = 2, 3, 4, 9, 256, 65521, 2**61 - 1


def thin(field, rng, *shape, share=0.3):
    return field.random(rng, *shape) * (rng.random(shape) < share)


@pytest.mark.parametrize("order", [2, 256, 65521])
def test_products_and_ranks_are_those_of_galois(order, monkeypatch):
    monkeypatch.setattr(sparse, "_PIECE", 40)
    field, rng = finite_field(order), np.random.default_rng(order)
    gf = galois.GF(order, compile="python-calculate")
    a, b = thin(field, rng, 12, 9, share=0.4), thin(field, rng, 9, 7)
    a[3], a[5] = 0, a[4]
    expected = (gf(a)[:, :, None] * gf(b)).sum(axis=1)
    assert np.array_equal(Sparse.of(field, a).product(Sparse.of(field, b)).dense(), expected)
    assert np.array_equal(Sparse.of(field, a).times(b), expected)
    assert np.array_equal(Sparse.of(field, a).encoder()(list(b)), expected)
    sets, rank = np.arange(12).reshape(4, 3), np.linalg.matrix_rank
    beyond = [rank(gf(a[rows])) - rank(gf(a[rows, :3])) for rows in sets]
    assert Sparse.of(field, a).count_pivots(sets, 3).tolist() == beyond


def test_only_the_identity_is_taken_for_it():
    field = finite_field(5)
    assert np.array_equal(linalg.identity(field, 4), np.eye(4))
    for place, value in (0, 1), (3, 2), (5, 1):
        line = np.eye(1, 7, 3, field.dtype)[0]
        line[place] = value
        assert not linalg.is_identity(np.lib.stride_tricks.sliding_window_view(line, 4)[::-1])


def random_case(seed):
    """Every other one is of the wider model, and every fourth has curious nodes."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    field, count = finite_field(pick.choice(FIELDS)), pick.randint(2, 4)
    sources = [f"s{i}" for i in range(count)]
    nodes = [*sources, "u", "v", "w", "t"]
    links = [(v, pick.choice(nodes[i + 1 :])) for i, v in enumerate(nodes[:-1])] * 2
    links += [sorted(pick.sample(nodes, 2), key=nodes.index) for _ in range(pick.randint(0, 3))]
    pick.shuffle(links)
    keys = {"sink": "t", "wiretap": pick.choice([1, 2, 3, [["e1", "e4"], ["e2"], []]])}
    keys["secret"] = pick.choice(["identity", "sum", [[0, *[1] * (count - 1)], [1] * count]])
    if seed % 2:
        keys |= {"sink": None, "sinks": ["w", "t"], "key_nodes": ["u"]}
        keys["held_by"] = {sources[0]: sources[-1]}
    if seed % 4 == 3:
        keys["curious"] = [{"nodes": ["v"]}]
    edges = [{"from": tail, "to": head} for tail, head in links]
    problem = snfc.Problem(field=field.order, sources=sources, edges=edges, target="sum", **keys)
    network, shape = problem.network, (pick.randint(1, 2), pick.randint(1, 2))
    drawn = {node: pick.randint(0, 3 * shape[1]) for node in network.key_holders}
    layout, share = Layout(problem, *shape, drawn.values()), pick.choice([0.4, 1])
    rows = {
        edge.id: thin(field, rng, shape[1], layout.local_width(edge.tail), share=share).tolist()
        for edge in network.edges
        if layout.local_width(edge.tail)
    }
    sizes = {"message_symbols": shape[0], "edge_symbols": shape[1], "key_symbols": drawn}
    return problem, snfc.Code(field=field.order, edges=rows, **sizes)


@pytest.mark.parametrize("seed", range(48))
def test_a_sparse_code_has_the_rows_decoders_and_leaks_of_a_dense_one(seed, monkeypatch):
    problem, code = random_case(seed)
    dense = bind(problem, code)
    monkeypatch.setattr(Layout, "_suits_sparse_rows", lambda _: True)
    monkeypatch.setattr(sparse, "_BLOCK_ROWS", 1)
    light = bind(problem, code)
    assert np.array_equal(light.global_vectors, dense.global_vectors)
    for sink, (_, matrix, exact) in dense.decoders.items():
        assert np.array_equal(light.decoders[sink].matrix, matrix)
        assert np.array_equal(light.decoders[sink].exact, exact)
    pairs = np.array([*itertools.combinations(range(len(dense.local)), 2)])
    for keyed in True, False:
        ours, theirs = (expose_edges(each, keyed=keyed) for each in (light, dense))
        assert isinstance(ours, SparseExposure) and not isinstance(theirs, SparseExposure)
        assert ours.alike() == theirs.alike()
        assert ours.leaks(pairs).tolist() == [theirs.leak(tuple(pair)) for pair in pairs]
    assert verify(light) == verify(dense)


def test_the_sets_of_a_large_tree_are_cleared_branch_by_branch():
    problem = snfc.networks.tree(60, 10, 3, wiretap=2)
    code = snfc.construct(problem).code
    found = verify(bind(problem, code), max_sets=40_000)
    assert found.ok and found.sets_checked == found.sets_total > 10**6
    bare = code.model_copy(update={"edges": code.edges | {"e1799": [[1, 1, 1]]}})
    bare.edges["e1800"] = [[0, 1, 1]]
    found = verify(bind(problem, bare), max_sets=40_000)
    assert found.secure is False and ["e1799", "e1800"] in found.leaking_sets


def test_all_rows_of_a_sparse_code_are_written_out_only_within_the_limit(monkeypatch):
    monkeypatch.setattr("snfc.coding._limits.GLOBAL_COEFFICIENTS", 10**6)
    code = bind(snfc.networks.tree(30, 30, 2), snfc.Code(field=65521, edges={"e1": "m"}))
    assert verify(code).leaks == ["e1 reveals the message of s1"]
    with pytest.raises(InputError, match="global coefficients"):
        _ = code.global_vectors
