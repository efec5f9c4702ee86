"""What the check of a code says besides yes or no: which sets leak, and how many were tried."""

import itertools

import numpy as np
import pytest

import snfc
from snfc.coding._checks import scan
from snfc.coding._checks.leakage import Exposure, describe_leak, describe_symbols
from snfc.coding._checks.verify import verify
from snfc.coding._model.binding import bind
from support.in_memory import Q, drawn, pair


def parallel(rows, wiretap):
    """One source with an edge to the sink for each row, which is over its message and keys."""
    ends = {"sources": ["s"], "sink": "t", "target": "sum", "secret": "sum"}
    edges = [{"from": "s", "to": "t", "count": len(rows)}]
    local = {f"e{x}": [row] for x, row in enumerate(rows, 1)}
    code = snfc.Code(field=Q, key_symbols={"s": len(rows[0]) - 1}, edges=local)
    return bind(snfc.Problem(field=Q, edges=edges, wiretap=wiretap, **ends), code)


def shares(count, threshold):
    return [[pow(x, i, Q) for i in range(threshold + 1)] for x in range(1, count + 1)]


def planted(count, threshold, edges):
    """Random rows, of which the last of `edges` is the message plus the others."""
    rows = drawn(0, count, threshold + 1)
    rows[edges[-1]] = rows[list(edges[:-1])].sum(axis=0) + np.eye(threshold + 1, dtype=int)[0]
    return (rows % Q).tolist()


@pytest.mark.parametrize("batch", [1, 7, 1 << 18])
def test_the_one_leaking_set_is_found_wherever_it_lies(monkeypatch, batch):
    monkeypatch.setattr(scan, "_BATCH", batch)
    for edges in itertools.combinations(range(5), 3):
        found = scan.scan_code(parallel(planted(5, 3, edges), 3))
        assert (found.secure, found.checked, found.leaking) == (False, 10, [edges])


@pytest.mark.parametrize("edges", [(29,), (27, 29)])
def test_a_leak_of_one_or_two_edges_is_found_in_the_smallest_sample(edges):
    found = scan.scan_code(parallel(planted(30, 3, edges), 3), max_sets=1)
    assert (found.secure, found.leaking[0]) == (False, edges)


def test_edges_that_carry_the_same_are_all_named():
    rows = [[1, 1], [0, 1], [0, 0], [2, 2], [0, 3]]
    found = scan.scan_code(parallel(rows, 2))
    assert sorted(found.leaking) == [(0, 1), (0, 4), (1, 3), (3, 4)] and found.checked == 10


def test_edges_that_differ_only_in_their_factors_are_not_taken_for_twins():
    assert scan.scan_code(parallel([[1, 1], [1, 2]], 2)).secure is False


@pytest.mark.parametrize("listed", [False, True])
def test_more_work_checks_more_sets_and_only_all_of_them_is_secure(monkeypatch, listed):
    sets = list(itertools.combinations([f"e{i + 1}" for i in range(8)], 3))
    code = parallel(shares(8, 3), sets if listed else 3)
    monkeypatch.setattr(scan, "_BATCH", 64)
    each = Exposure.of_code(code).least_work(3)
    for paid in 0, 20, 55, 56:
        monkeypatch.setattr(scan, "WORK", paid * each)
        found = scan.scan_code(code)
        assert found.secure is (True if paid == 56 else None) and found.total == 56
        assert found.checked == paid if listed or paid == 56 else found.checked <= paid


def test_sets_that_the_work_did_not_pay_for_are_not_reported_as_clean():
    exposure = Exposure.of_code(parallel([[0, 1], [1, 0], [1, 1], [2, 0], [3, 0]], 1))
    sets, cheap, dear = np.arange(5)[:, None], exposure.least_work(1), exposure.work(1)
    for paid, count in enumerate([1, 3, 4, 5]):
        leaks, spent = exposure.leaks_within(sets, 5 * cheap + paid * dear)
        assert leaks.tolist() == [0, 1, 0, 1, 1][:count] and spent == 5 * cheap + paid * dear


@pytest.mark.parametrize("most", [9, 10, 11, 55])
def test_as_many_sets_are_checked_as_were_asked_for(monkeypatch, most):
    monkeypatch.setattr(scan, "_SAMPLE", 10)
    monkeypatch.setattr(scan, "_BATCH", 64)
    found = scan.scan_code(parallel(shares(8, 3), 3), max_sets=most)
    assert (found.secure, found.checked) == (None, most)


def test_a_search_for_any_leak_does_not_count_the_sets_that_it_left_out(monkeypatch):
    monkeypatch.setattr(scan, "_BATCH", 1)
    code = parallel(planted(5, 3, (0, 1, 3)), 3)
    found = scan.scan_messages(code)
    assert (found.secure, found.checked, found.leaking) == (False, 2, [(0, 1, 3)])


def test_the_worst_leak_comes_first_among_more_than_are_listed(monkeypatch):
    monkeypatch.setattr(scan, "LISTED", 2)
    bare = {"e1": [1, 0], "e3": [1, 0]}
    wiretap = [["e1", "e6"], ["e1", "e4"], ["e3", "e6"], ["e1", "e3"]]
    found = scan.scan_code(bind(*pair(rows=bare, wiretap=wiretap)))
    assert (found.worst_leak, found.leaking[0], len(found.leaking)) == (2, (0, 2), 2)


def test_whether_inputs_must_be_uniform_is_unknown_while_sets_are_unchecked():
    code = bind(*pair(secret=[[1, 0]]))
    assert verify(code, max_sets=1).needs_uniform_inputs is None
    assert verify(code).needs_uniform_inputs is False


def test_the_rows_that_cannot_be_decoded_are_named():
    problem, code = pair(2, target=[[1, 1], [1, 0]])
    (missed,) = verify(bind(problem, code)).undecodable
    assert "s1" in missed and "s2" not in missed
    half = code.to_data() | {"edges": code.edges | {"e6": [[0, 0, 1, 0, 0, 0, 1, 0], [0] * 8]}}
    assert len(verify(bind(problem, snfc.Code(**half))).undecodable) == 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[0, 0, 1, 0], [0, 0, 0, 1]], "the message of s2"),
        ([[0, 1, 0, 0], [0, 0, 1, 0]], "s1[2], s2[1]"),
        ([[1, 0, 0, 1], [0, 1, 0, 0]], "s1[1] + s2[2], s1[2]"),
        ([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]], "the message of s1, s2[1] + s2[2]"),
    ],
)
def test_a_leak_is_named_by_its_symbols(rows, words):
    code = bind(*pair(2))
    assert describe_symbols(code, code.field.array(rows)) == words


def test_a_leak_is_named_by_its_edges():
    code = bind(*pair())
    assert describe_leak(code, (0, 2)) is None
    assert describe_leak(code, (4, 5)) == "e5, e6 together reveal s1 + s2"
    assert len(verify(bind(*pair(wiretap=2))).leaks) == 3


def exposure_of(*edges, inside=1):
    """Each edge is a list of rows, of which the last coordinates lie within the secret."""
    field = pair()[0].gf
    stack = np.array(edges, field.dtype)
    return Exposure(field, stack[:, :, :-inside], stack[:, :, -inside:])


def test_edges_are_twins_exactly_if_they_carry_the_same_span():
    single = exposure_of([[1, 2, 0]], [[2, 4, 0]], [[1, 0, 2]], [[2, 1, 0]], [[4, 2, 0]])
    assert single.alike() == [[0, 1], [2], [3, 4]]
    double = exposure_of(
        [[1, 0, 0], [0, 1, 0]],
        [[1, 1, 0], [0, 1, 0]],
        [[1, 0, 0], [0, 0, 1]],
        [[1, 0, 0], [0, 1, 1]],
    )
    assert double.alike() == [[0, 1], [2], [3]]


def test_a_leaking_set_is_shrunk_until_it_has_no_edge_to_spare():
    vector = exposure_of([[1, 0, 0], [0, 0, 0]], [[0, 1, 0], [0, 0, 0]], [[1, 1, 0], [1, 1, 1]])
    assert vector.shrink((0, 1, 2), 1) == (2,)
    vector = exposure_of([[1, 0, 0], [0, 0, 0]], [[0, 1, 0], [0, 0, 0]], [[1, 1, 1], [0, 1, 0]])
    assert vector.shrink((0, 1, 2), 1) == (0, 2)
    scalar = exposure_of([[1, 0, 0]], [[0, 1, 0]], [[1, 0, 1]], inside=2)
    assert (scalar.shrink((0, 1, 2), 1), scalar.shrink((0, 1, 2), 2)) == ((1,), (0, 1, 2))


def test_one_edge_reveals_a_secret_of_one_row():
    code = bind(*pair(2, rows={"e3": [1, 0]}, secret=[[0, 1]]))
    assert describe_leak(code, (2,)) == "e3 reveals the message of s2"


def test_a_long_leak_is_cut_short():
    code = bind(*pair(12))
    words = describe_symbols(code, code.field.array([[1234] * 24]))
    assert len(words) == 203 and words.endswith("...")


def test_a_scan_of_traffic_goes_on_after_a_leak_and_names_each_set_once(monkeypatch):
    monkeypatch.setattr(scan, "_BATCH", 1)
    code = parallel([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0]], 2)
    found = scan.scan(code.problem, Exposure.of_code(code))
    assert (found.leaking, found.checked) == ([(0,), (1, 3)], scan.count_sets(code.problem))
    assert found.checked == 6


def test_a_leaking_edge_is_found_where_even_the_pairs_are_too_many(monkeypatch):
    monkeypatch.setattr(scan, "_SAMPLE", 30)
    assert scan.scan_code(parallel(planted(30, 3, (29,)), 3), max_sets=1).leaking == [(29,)]


def test_a_sample_holds_one_edge_for_all_its_twins(monkeypatch):
    monkeypatch.setattr(scan, "_BATCH", 64)
    sample = scan.sample_sets(pair()[0].network, [[0, 1], [2, 3], [4], [5]], 2, 6)
    assert sorted(map(tuple, np.vstack(list(sample)))) == [*itertools.combinations([0, 2, 4, 5], 2)]


def test_the_work_is_shared_by_all_sizes_of_listed_sets(monkeypatch):
    code = parallel(shares(4, 2), [["e1"], ["e2"], ["e3", "e4"]])
    monkeypatch.setattr(scan, "WORK", sum(map(Exposure.of_code(code).least_work, [1, 1, 2])) - 1)
    assert (scan.scan_code(code).secure, scan.scan_code(code).checked) == (None, 2)


def test_a_sample_begins_with_the_sets_that_meet_at_a_node():
    sample = scan.sample_sets(pair()[0].network, [[edge] for edge in range(6)], 2, 8)
    assert [next(sample).tolist() for _ in range(2)] == [[[0, 1]], [[2, 3]]]
