"""Brokers as people have them: slow, limited, or set up for something else."""

import http.server
import threading

import pytest

import snfc
from snfc.orchestrator._deployment.brokers.private import free_address
from support import SNFC, cli, cli_json
from support.containers import background
from support.live import needs_mosquitto, open_mosquitto
from support.sweeps import thorough
from support.uplink import uplink

pytestmark = needs_mosquitto


def ring(port, **options):
    return snfc.run("ring", "ring", broker=f"mqtt://127.0.0.1:{port}", **options)


@pytest.mark.parametrize(("bits", "generations"), [(10e6, 1_000_000), (2e6, 200_000)])
def test_a_slow_uplink(tmp_path, bits, generations):
    with open_mosquitto(tmp_path) as port, uplink(port, bits=bits) as slow:
        result = ring(slow, generations=generations)
    assert result.ok, result.verdict
    assert sum(e.resent for e in result.traffic) <= sum(e.sent for e in result.traffic) / 20


@pytest.mark.parametrize(
    ("setting", "taps"),
    [
        ("max_packet_size 131072", None),
        thorough("max_packet_size 16384", None),
        ("max_packet_size 16384", "all"),
        ("max_packet_size 4096", "e1"),
        ("message_size_limit 17000", None),  # it drops them without a word
        thorough("message_size_limit 17000", "all"),
    ],
)
def test_a_limit_on_packets(tmp_path, setting, taps):
    with open_mosquitto(tmp_path, setting) as port:
        result = ring(port, generations=100_000 if taps else 1_000_000, taps=taps)
    assert result.ok and {tap.measured for tap in result.taps} == {0}, result.verdict
    # On a busy machine, blocks may never grow as far as the highest limit.
    assert "limits the size of packets" in str(result.notes) or "131072" in setting


def test_blocks_reach_their_full_length_on_a_fast_broker(tmp_path):
    with open_mosquitto(tmp_path) as port:
        result = ring(port, generations=20_000_000, patience=3600)
    assert result.ok and "size of packets" not in str(result.notes)
    assert result.traffic[0].sent < 1000  # 77 of full length, and 4,000 of the first


def test_a_seed_gives_the_same_messages_however_the_blocks_are_cut(tmp_path):
    options = {"generations": 100_000, "seed": 3}
    with open_mosquitto(tmp_path, "max_packet_size 4096") as port:
        assert ring(port, output=tmp_path / "cut.npy", **options).ok
    assert snfc.run("ring", "ring", output=tmp_path / "whole.npy", **options).ok
    assert (tmp_path / "cut.npy").read_bytes() == (tmp_path / "whole.npy").read_bytes()


def test_packets_too_small_for_any_frame_are_named(tmp_path):
    with open_mosquitto(tmp_path, "max_packet_size 600") as port:
        result = ring(port, timeout=8)
    assert result.exit_code == 3 and "may limit the size of packets" in result.failure


@pytest.mark.parametrize(
    ("allowed", "sign"),
    [
        (["other/#"], "still waiting for s1"),
        (["snfc/+/status/+"], "no command is obeyed by s1"),
        (["snfc/+/status/+", "snfc/+/control/+"], "the input of s1"),
        (["snfc/+/status/+", "snfc/+/control/+", "snfc/+/input/+", "snfc/+/ack/#"], "on e1"),
    ],
)
def test_topics_that_are_denied_in_silence(tmp_path, allowed, sign):
    (tmp_path / "acl").write_text("".join(f"topic readwrite {topic}\n" for topic in allowed))
    with open_mosquitto(tmp_path, f"acl_file {tmp_path}/acl") as port:
        result = ring(port, timeout=6)
    assert result.exit_code == 3 and sign in result.failure
    assert f"access rules may deny topics under snfc/{result.run}/" in result.failure


def test_a_broker_that_works_is_not_blamed_for_a_time_out(tmp_path):
    with open_mosquitto(tmp_path) as port:
        result = ring(port, generations=10**12, timeout=4)
    assert result.failure == "timed out after 4 s, though blocks were still getting through"


def test_a_cap_on_connections(tmp_path):
    with open_mosquitto(tmp_path, "max_connections 5") as port:
        result = ring(port, timeout=3)
    assert result.exit_code == 3 and "cap connections below the 11 that" in result.failure


def test_a_limit_on_the_keepalive_is_kept_or_named(tmp_path):
    with open_mosquitto(tmp_path) as port:
        with uplink(port, max_keepalive=30) as strict:
            assert ring(strict).ok
        with uplink(port, max_keepalive=1) as impossible:
            result = ring(impossible)
    assert result.exit_code == 3 and "keepalive" in result.failure


@pytest.mark.parametrize("seconds", [86400, 1e18])
def test_any_patience(seconds):
    assert cli("run", "ring", "--patience", seconds, "--timeout", seconds).returncode == 0


def test_a_web_server_is_no_broker():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Silent) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            result = ring(server.server_port, patience=2)
        finally:
            server.shutdown()
    assert result.exit_code == 3 and "speaks HTTP" in result.failure


class Silent(http.server.BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass


def test_a_node_says_that_it_waits_for_the_broker(tmp_path):
    url = free_address().url
    files = cli_json("prepare", "ring", "--broker", url, "-o", tmp_path / "run")[1]["workers"]
    with background(*SNFC, "node", files["t"]) as node:
        assert node.stderr.readline().startswith(f"Waiting for the broker {url}, which is unreach")
