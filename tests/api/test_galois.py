"""galois's fields and arrays go in and come out, and galois's own arithmetic is the reference."""

import sys

import galois
import networkx
import numpy as np
import pytest

import snfc

pytestmark = pytest.mark.xdist_group("galois")  # each process would compile its fields anew


def quickly(order, **options):
    """The field, compiled as usual, but without the seconds in which galois would compile the
    arithmetic that only checks its polynomial. Every process that collects tests would pay them."""
    field = galois.GF(order, compile="python-calculate", **options)
    field.compile("auto")
    return field


galois.GF2.compile("python-calculate")
USUAL = quickly(256)
AES = quickly(256, irreducible_poly=0x11B)
SMALL = quickly(5)
LARGE = galois.GF(2**61 - 1, primitive_element=37, verify=False)  # its arrays hold Python objects
each_field = pytest.mark.parametrize("gf", [AES, SMALL, LARGE], ids=["aes", "small", "large"])


def pair(field, **keys):
    return snfc.networks.tree(1, 2, 2, field=field, **keys)


def product(gf, a, b):
    """By galois's elementwise operations, since its matrix product takes seconds to compile."""
    return sum((a[:, [i]] * b[[i]] for i in range(len(b))), gf.Zeros((len(a), b.shape[1])))


def test_a_field_brings_its_polynomial(tmp_path):
    assert pair(USUAL) == pair(256) and pair(SMALL) == pair(5)
    spelled = pair(256).replace(polynomial=0x11B)
    assert pair(AES) == spelled == pair(5).replace(field=AES)
    assert pair(256).replace(polynomial=AES.irreducible_poly) == spelled
    assert spelled.replace(field=USUAL) == pair(256)
    assert spelled.replace(field=SMALL) == pair(5)
    assert pair(5).model_copy(update={"field": AES}).gf is spelled.gf
    assert snfc.from_networkx(networkx.cycle_graph(4), field=AES).gf is spelled.gf
    pair(AES, target=AES([[3, 7]])).save(tmp_path / "p.yaml")
    assert snfc.load_problem(tmp_path / "p.yaml") == spelled.replace(target=[[3, 7]])


@each_field
def test_rows_may_be_a_matrix_vectors_or_elements(gf):
    rows = gf([[1, gf.order - 1]])
    for form in rows, list(rows), [list(rows[0])]:
        assert pair(gf, target=form) == pair(gf, target=rows.tolist())


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: pair(256, target=AES([[1, 2]])), "target: .*polynomial 283, not .*285"),
        (lambda: pair(7, secret=[[SMALL(1), 2]]), r"secret: .*GF\(5\), not GF\(7\)"),
        (lambda: pair(AES).replace(target=[USUAL([1, 2])]), "285, not"),
        (lambda: pair(256).replace(field=AES, polynomial=285), "has its own"),
        (lambda: pair(9).replace(polynomial=galois.Poly.Int(17)), r"must be in GF\(3\)"),
        (lambda: snfc.Code(field=7, edges={"e1": SMALL([[1]])}), r"e1: .*GF\(5\)"),
        (lambda: snfc.Code(field=256, edges={"a": AES([[1]]), "b": USUAL([[1]])}), "285, not"),
        (lambda: snfc.run(pair(256), inputs=AES([[1, 2]])), "inputs: .*283, not"),
        (lambda: snfc.run(pair(7), inputs=[SMALL([1, 2])]), r"GF\(5\), not"),
        (lambda: snfc.run(pair(5), inputs={"s1": SMALL([1]), "s2": [1]}), "modular=True"),
        (lambda: snfc.run(pair(5), inputs=SMALL([[1, 2]]), precision=2), "no precision"),
    ],
)
def test_what_does_not_fit_is_refused(attempt, cause):
    with pytest.raises(snfc.InputError, match=cause):
        attempt()


@pytest.mark.parametrize(("own", "other"), [(AES, USUAL), (USUAL, AES)])
def test_a_code_fits_only_the_polynomial_that_it_was_written_in(own, other):
    for field, rows in (own, [[2]]), (256, own([[2]])):
        code = snfc.Code(field=field, edges={"e1": rows})
        assert snfc.verify(snfc.networks.line(1, 1, field=own, wiretap=0), code).ok
        with pytest.raises(snfc.InputError, match="another polynomial"):
            snfc.verify(snfc.networks.line(1, 1, field=other, wiretap=0), code)


@each_field
def test_a_codes_matrices_decode_in_galois_and_go_back_in(gf):
    problem = pair(gf, target=gf([[2, 3]]))
    code = snfc.construct(problem).code
    found = snfc.to_galois(problem, code)
    assert found.field.order == gf.order
    assert gf is not AES or int(found.field.irreducible_poly) == 0x11B
    received = np.vstack([found.global_edges[edge] for edge in ("e5", "e6")])
    assert np.array_equal(product(found.field, found.decoders["t"], received), found.target)
    assert sorted(found.target[0][found.target[0] != 0].tolist()) == [2, 3]
    shape = {key: getattr(code, key) for key in ("message_symbols", "edge_symbols", "key_symbols")}
    for form in {"edges": found.edges}, {"global_edges": found.global_edges}:
        assert snfc.verify(problem, snfc.Code(field=gf, **shape, **form)).ok


def test_a_sink_that_cannot_decode_has_no_decoder():
    line = snfc.networks.line(1, 1, field=5, wiretap=0)
    assert snfc.to_galois(line, snfc.Code(field=5, edges={"e1": [[0]]})).decoders == {}


def test_each_sink_decodes_its_own_target_from_what_it_holds_and_hears():
    problem = snfc.Problem(
        field=SMALL,
        sources=["x", "y"],
        held_by={"x": "s", "y": "t"},
        sinks={"t": "x + y", "w": "2*x", "deaf": "y"},
        shared_keys=[["s", "t"]],
        edges=[{"from": a, "to": b} for a, b in [("s", "t"), ("t", "w"), ("w", "deaf")]],
    )
    edges = {"e1": "x + 2*z", "e2": "e1 - 2*z"}
    code = snfc.Code(field=SMALL, dealt_symbols=1, dealt={"s": "d1", "t": "d1"}, edges=edges)
    found = snfc.to_galois(problem, code)
    assert found.symbols == ["x.m1", "y.m1", "dealer.k1"]
    assert found.target.tolist() == [[1, 1, 0], [2, 0, 0], [0, 1, 0]]
    inputs = {"t": np.vstack([found.held["t"], found.global_edges["e1"]])}
    inputs["w"] = found.global_edges["e2"]
    assert list(found.decoders) == ["t", "w"]
    for sink, rows in inputs.items():
        assert np.array_equal(product(found.field, found.decoders[sink], rows), found.targets[sink])
    assert np.array_equal(product(found.field, found.edges["e2"], inputs["t"]), inputs["w"])
    again = snfc.Code(field=SMALL, dealt_symbols=1, dealt=found.dealt, edges=found.edges)
    assert snfc.draw(problem, again, "text") == snfc.draw(problem, code, "text")


def test_asking_for_arrays_without_galois_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "galois", None)
    with pytest.raises(snfc.SnfcError, match="pip install galois"):
        snfc.to_galois("ring", "ring")


@each_field
def test_inputs_are_field_elements_and_a_relay_may_compute_in_galois(gf):
    class InGalois(snfc.Relay):
        def encode(self, received):
            arrays = {edge: gf(block.tolist()) for edge, block in received.items()}
            sent = product(gf, gf(self.matrix.tolist()), np.vstack(list(arrays.values())))
            assert np.vstack(list(super().encode(arrays).values())).tolist() == sent.tolist()
            return dict(zip(self.outgoing, np.split(sent, len(self.outgoing)), strict=True))

    table = gf.Random((50, 2), seed=1)
    forms = {AES: table, SMALL: {"s2": table[:, 1], "s1": table[:, 0]}, LARGE: list(table)}
    problem = pair(gf, target=gf([[2, 3]]))
    result = snfc.run(problem, inputs=forms[gf], relays={"v1": InGalois}, seed=1)
    assert not result.failure and not result.decoded.wrong, result.verdict
    assert result.outputs.tolist() == product(gf, table, gf([[2], [3]])).tolist()


def test_a_relay_in_another_field_fails_the_run():
    class Astray(snfc.Relay):
        def encode(self, received):
            return {edge: AES(block) for edge, block in super().encode(received).items()}

    result = snfc.run(pair(256), relays={"v1": Astray}, generations=100)
    assert not result.ok and "polynomial 283" in result.failure
