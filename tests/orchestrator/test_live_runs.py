"""Runs on real brokers, through the Python API."""

import asyncio
import shutil
import subprocess

import numpy as np
import pytest

import snfc
from support import EXPECTED, PAPER, wider
from support.live import BROKERS, needs_mosquitto, open_mosquitto, wait_for


@pytest.mark.parametrize("broker", BROKERS)
@pytest.mark.parametrize("case", EXPECTED["codes"], ids=lambda c: f"{c['problem']}+{c['code']}")
def test_the_papers_codes_get_their_verdicts(case, broker):
    result = snfc.run(
        PAPER / case["problem"], PAPER / case["code"], broker=broker, taps="all", generations=2000
    )
    assert (result.broker, result.failure, str(result.rate)) == (broker, None, case["rate"])
    assert (result.decoded.correct == 2000) == case["decodable"]
    assert result.ok == (case["decodable"] and not case["worst_leak"])
    assert [tap.edges for tap in result.taps if tap.leaks] == case["leaking_sets"]
    assert max(tap.measured for tap in result.taps) == case["worst_leak"]
    assert all(tap.measured == tap.predicted for tap in result.taps)


def test_the_worst_set_is_tapped_and_the_attack_is_always_right():
    result = snfc.run("ring-all-secret", "ring")
    (tap,) = result.taps
    assert (tap.edges, tap.predicted, tap.measured) == (["e5"], 1, 1)
    assert (tap.attack_success, tap.chance, tap.scored) == (1, 0.2, 10_000)
    assert result.exit_code == 1 and "e5 reveals the message of s3" in result.verdict


def test_with_the_papers_secret_the_attack_is_no_better_than_chance():
    result = snfc.run("ring", "ring", taps=["e5", "e1"], seed=1)
    assert result.ok and result.edge_bytes == 12 * 10_000
    assert [tap.attack_success for tap in result.taps] == pytest.approx([0.2, 0.2], abs=0.015)


def test_the_measurement_is_independent_of_the_algebra():
    result = snfc.run(
        "ring-all-secret", "ring", taps=["e1"], faults=snfc.Faults(keys={"s1": "zero"})
    )
    assert (result.taps[0].predicted, result.taps[0].measured, result.ok) == (0, 1, False)
    assert result.decoded.correct == result.generations


def test_too_little_traffic_is_not_measured():
    result = snfc.run("ring", "ring", generations=3)
    assert result.decoded.correct == 3 and result.taps[0].measured is None
    assert "too little traffic" in result.verdict


def test_a_leak_elsewhere_is_mentioned():
    result = snfc.run("ring-all-secret", "ring", taps=["e1"], generations=500)
    assert result.ok and result.secure is False
    assert any("e5 reveals" in note for note in result.notes)


def test_a_seed_repeats_a_run_and_no_seed_does_not():
    first, again, other, unseeded, also_unseeded = (
        snfc.run("ring-all-secret", "ring", taps=["e1"], generations=200, seed=seed)
        for seed in (7, 7, 8, None, None)
    )
    assert first.taps == again.taps != other.taps and unseeded.taps != also_unseeded.taps
    assert any("not for real secrets" in note for note in first.notes)
    assert "Seeded" not in str(unseeded.notes)


@pytest.mark.parametrize("field", [2, 9, 256, "2^16", "2^31-1", "2^63-25"])
def test_every_kind_of_field(field):
    result = snfc.run(snfc.networks.tree(2, 2, 2, field=field), taps="all", generations=1500)
    assert result.ok and {tap.measured for tap in result.taps} == {0}


@pytest.mark.parametrize("method", ["transform", "tree", "search"])
@pytest.mark.parametrize("seed", range(3))
def test_built_codes_decode_and_keep_their_secret(method, seed):
    rng = np.random.default_rng(seed)
    target = "sum" if method == "transform" else rng.integers(1, 100, (2, 3)).tolist()
    secret = ["identity", "target", rng.integers(1, 100, (2, 3)).tolist()][seed]
    problem = snfc.networks.tree(1, 3, 3, target=target, secret=secret, wiretap=1 + seed % 2)
    design = snfc.construct(problem, method=method, seed=seed)
    result = snfc.run(problem, design.code, taps="all", generations=1000)
    assert result.ok and result.rate == design.rate and {tap.measured for tap in result.taps} == {0}


def test_odd_networks_and_listed_wiretaps():
    links = ["a b", "a t", "a v", "b v", "b t", "v t", "idle v", "v dead", "t after"]
    problem = snfc.Problem(
        field=65521,
        sources=["a", "b"],
        sink="t",
        edges=[dict(zip(("from", "to"), link.split(), strict=True)) for link in links],
        target=["a + b", "2*a + 2*b"],
        secret="identity",
        wiretap=[["e1", "e8"], ["e2"]],
    )
    result = snfc.run(problem, taps="all", generations=500)
    assert result.ok and [tap.edges for tap in result.taps] == [["e1", "e8"], ["e2"]]


def test_no_wiretap_means_no_eavesdropper():
    result = snfc.run(snfc.networks.diamond(wiretap=0), generations=100)
    assert result.ok and result.taps == [] and "nothing was tapped" in result.verdict


@needs_mosquitto
def test_mosquitto_sub_shows_the_symbols_of_every_edge(tmp_path):
    with open_mosquitto(tmp_path) as port, (tmp_path / "heard").open("w") as heard:
        where = ["-h", "127.0.0.1", "-p", str(port)]
        subprocess.run(["mosquitto_pub", *where, "-t", "ready", "-m", "x", "-r"], check=True)
        listen = ["mosquitto_sub", *where, "-t", "snfc/+/edge/+", "-t", "ready", "-F", "%t %x"]
        with subprocess.Popen([shutil.which("stdbuf"), "-oL", *listen], stdout=heard) as listener:
            lines = lambda: (tmp_path / "heard").read_text().splitlines()  # noqa: E731
            try:
                wait_for(lines)
                url = f"mqtt://127.0.0.1:{port}"
                result = snfc.run("ring", "ring", broker=url, generations=50, block=50)
                wait_for(lambda: len(set(lines())) == 13)
            finally:
                listener.kill()
    frames = dict(line.split() for line in lines())
    edge = {
        position: np.frombuffer(
            bytes.fromhex(frames[f"snfc/{result.run}/edge/{position}"][80:-8]), "u1"
        )
        for position in range(1, 13)
    }
    assert all(len(symbols) == 50 and symbols.any() for symbols in edge.values())
    assert np.array_equal(edge[9], (edge[1] + edge[7]) % 5)
    assert result.ok and not result.isolated and "Isolation is not enforced" in result.notes[-1]


def test_two_runs_share_one_broker(snfc_broker):
    async def both():
        return await asyncio.gather(
            snfc.run_async("ring", "ring", broker=snfc_broker),
            snfc.run_async("ring-all-secret", "ring", broker=snfc_broker),
        )

    secure, leaking = asyncio.run(both())
    assert secure.ok and leaking.taps[0].leaks and leaking.decoded.correct == 10_000
    assert "other_run" not in secure.rejected | leaking.rejected


@pytest.mark.parametrize("backend", ["tasks", "processes"])
def test_a_dealer_that_is_killed_deals_on_and_a_spy_one_too_large_is_caught(backend):
    problem = wider.summation(4, 1, shared_keys="pairwise")
    faults = snfc.Faults(events=[{"at": 0.5, "kill": "dealer"}])
    spies = ["t,u1", "t,u1,u3"]
    code = wider.graph_code(problem, wider.circle(4, 1))
    result = snfc.run(problem, code, spies=spies, faults=faults, backend=backend)
    assert (result.decoded.correct, result.restarts) == (10_000, {"dealer": 1})
    assert [(t.predicted, t.measured, t.leaks) for t in result.taps] == [
        (0, 0, False),
        (1, 1, True),
    ]
