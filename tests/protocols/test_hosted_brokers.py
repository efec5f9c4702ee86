"""Brokers as providers host them: behind WebSockets, with client certificates, with few filters."""

import contextlib
import json
import os
import socket
import subprocess
import threading

import pytest
from cryptography.hazmat.primitives import serialization
from websockets.sync.server import serve

import snfc
from snfc.orchestrator._deployment.brokers.private import free_address
from snfc.orchestrator._planning.broker_url import parse_broker
from snfc.protocols._connecting import tls_context
from snfc.protocols._websocket import WebSocket
from support import SNFC, cli, cli_json
from support.certificates import certify
from support.live import needs_mosquitto, open_mosquitto, wait_for
from support.uplink import uplink

LINE = snfc.networks.line(1, 2)


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pem")
    ca = certify(folder, "ca")
    certify(folder, "localhost", ca)
    key, _ = certify(folder, "client", ca)
    certify(folder, "stranger", certify(folder, "other-ca"))
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    locked = key.private_bytes(*form, serialization.BestAvailableEncryption(b"word"))
    (folder / "locked.key").write_bytes(locked)
    return folder


@pytest.fixture(scope="module")
def ports(pem):
    """One Mosquitto with a listener for each scheme. Those with TLS demand a certificate."""
    ports = {scheme: free_address().port for scheme in ("mqtts", "ws", "wss")}
    tls = [f"certfile {pem}/localhost.pem", f"keyfile {pem}/localhost.key"]
    tls += [f"cafile {pem}/ca.pem", "require_certificate true"]
    # Mosquitto's WebSocket library ignores the address unless it is told the family.
    web = ["protocol websockets", "socket_domain ipv4"]
    lines = {"mqtts": tls, "ws": web, "wss": web + tls}
    settings = [line for s in ports for line in (f"listener {ports[s]} 127.0.0.1", *lines[s])]
    with open_mosquitto(pem, *settings) as plain:
        wait_for(lambda: all(map(listens, ports.values())))
        yield ports | {"mqtt": plain}


def listens(port):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))


def run(pem, scheme, port, who="client", path="", **options):
    if scheme in ("mqtts", "wss"):
        options["ca_file"] = pem / "ca.pem"
        if who:
            options |= {"cert_file": pem / f"{who}.pem", "key_file": pem / f"{who}.key"}
    return snfc.run(LINE, broker=f"{scheme}://localhost:{port}{path}", **options)


def secret_line(pem):
    return (pem / "client.key").read_text().splitlines()[1]


@needs_mosquitto
@pytest.mark.parametrize("scheme", ["mqtts", "ws", "wss"])
def test_a_run(scheme, ports, pem):
    path = "" if scheme == "mqtts" else "/a/b?token=hush"
    result = run(pem, scheme, ports[scheme], path=path, generations=24_000)
    assert result.ok and not result.restarts, result.verdict
    assert result.broker == f"{scheme}://localhost:{ports[scheme]}{path[:4]}"
    assert "hush" not in (saved := json.dumps(result.to_data())) and secret_line(pem) not in saved


@needs_mosquitto
@pytest.mark.parametrize(
    ("scheme", "listener", "who", "words"),
    [
        ("mqtts", "mqtts", None, "demands a client certificate: give --cert-file"),
        ("wss", "wss", None, "demands a client certificate: give --cert-file"),
        ("mqtts", "mqtts", "stranger", "refused our client certificate: unknown ca"),
        ("mqtt", "ws", None, "WebSocket listener: use ws://localhost:{}/mqtt"),
        ("ws", "mqtt", None, "without WebSocket: use mqtt://localhost:{}"),
        ("ws", "wss", None, "expects TLS: use wss://localhost:{}/mqtt"),
        ("wss", "ws", "client", "does not speak TLS: use ws://localhost:{}/mqtt"),
        ("wss", "mqtts", "client", "without WebSocket: use mqtts://localhost:{}"),
    ],
)
def test_a_refusal_is_explained(scheme, listener, who, words, ports, pem):
    result = run(pem, scheme, ports[listener], who)
    assert result.exit_code == 3 and words.format(ports[listener]) in result.failure


@needs_mosquitto
def test_each_host_keeps_its_own_key(ports, pem, tmp_path):
    LINE.save(tmp_path / "line.yaml")
    where = "--broker", f"wss://localhost:{ports['wss']}", "--ca-file", pem / "ca.pem"
    prepared = cli_json("prepare", "line.yaml", *where, "-o", "run", cwd=tmp_path)[1]
    own = ["--cert-file", pem / "client.pem", "--key-file", pem / "client.key"]
    with contextlib.ExitStack() as stack:
        for file in prepared["workers"].values():
            assert (
                not {"key", "certificate"}
                & json.loads((tmp_path / file).read_text())["broker"].keys()
            )
            node = subprocess.Popen([*SNFC, "node", file, *own], cwd=tmp_path)
            stack.enter_context(node)
            stack.callback(node.kill)
        assert cli("orchestrate", "run", *own, "--timeout", 200, cwd=tmp_path).returncode == 0


def test_a_key_is_in_private_files_and_in_no_text(pem, tmp_path, monkeypatch):
    both = tmp_path / "both.pem"
    both.write_text((pem / "client.key").read_text() + (pem / "client.pem").read_text())
    monkeypatch.setenv("SNFC_CERT_FILE", str(both))
    address = parse_broker("wss://localhost/?token=hush")
    assert secret_line(pem) in address.key and secret_line(pem) not in address.certificate
    assert address.url == "wss://localhost:443/"
    assert secret_line(pem) not in f"{address} {address!r}" and "hush" not in repr(address)
    assert parse_broker("ws://localhost").key is None
    done = cli("prepare", "ring", "--code", "ring", "--broker", address.url, "-o", tmp_path / "run")
    assert "private key" in done.stdout and secret_line(pem) not in done.stdout + done.stderr
    for file in (tmp_path / "run").glob("*.json"):
        assert json.loads(file.read_text())["broker"]["key"] == address.key
        assert file.stat().st_mode & 0o077 == 0
    monkeypatch.delattr(os, "memfd_create")
    assert tls_context(address)


def test_keys_that_released_workers_refuse_are_written_only_if_used():
    released = {"host", "port", "tls", "ca", "username", "password"}
    assert parse_broker("mqtts://localhost").model_dump().keys() == released
    assert parse_broker("ws://localhost").model_dump().keys() == released | {"websocket"}


@pytest.mark.parametrize(
    ("url", "certificate", "key", "words"),
    [
        ("mqtts://localhost", "client.pem", "stranger.key", "not that of the certificate"),
        ("mqtts://localhost", "client.pem", "locked.key", "has a passphrase"),
        ("mqtts://localhost", "client.pem", None, "no private key in PEM form; give --key-file"),
        ("mqtts://localhost", "client.key", "client.pem", "no certificate in PEM form"),
        ("mqtts://localhost", None, "client.key", "give --cert-file"),
        ("ws://localhost", "client.pem", "client.key", "would not be encrypted"),
        ("auto", "client.pem", "client.key", "not one that snfc starts"),
    ],
)
def test_files_that_cannot_serve(url, certificate, key, words, pem):
    files = {"cert_file": certificate and pem / certificate, "key_file": key and pem / key}
    with pytest.raises(snfc.InputError, match=words):
        snfc.run("ring", "ring", broker=url, **files)


@contextlib.contextmanager
def web_server(handler):
    def check(connection, request):
        return None if request.path == "/right?a=1" else connection.respond(404, "no")

    with serve(handler, "127.0.0.1", 0, process_request=check, max_size=None) as server:
        threading.Thread(target=server.serve_forever).start()
        yield server.socket.getsockname()[1]


def test_a_wrong_path_is_named():
    with web_server(None) as port:
        result = snfc.run(LINE, broker=f"ws://127.0.0.1:{port}/wrong")
    assert "/wrong opens no WebSocket at this path: it answers HTTP 404" in result.failure


def test_a_websocket_survives_a_full_buffer_and_answers_pings():
    packets, full = [os.urandom(3_000_000), b"next"], 0

    def answer(connection):
        heard = [connection.recv(), connection.recv()]
        if connection.ping(b"there?").wait(60):
            connection.send([b"sa", b"me" if heard == packets else b"d"])

    with web_server(answer) as port, socket.create_connection(("127.0.0.1", port), 60) as line:
        line.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 16)
        web = WebSocket(line, parse_broker(f"ws://127.0.0.1:{port}/right?a=1"))
        web.setblocking(False)
        for packet in packets:
            while True:
                with contextlib.suppress(BlockingIOError):
                    assert web.send(packet) == len(packet)
                    break
                full += 1
        line.settimeout(60)
        assert full and b"".join(iter(lambda: web.recv(1), b"")) == b"same"


@needs_mosquitto
def test_eight_filters_in_a_subscription_are_enough(ports):
    star = snfc.networks.tree(1, 2, 30)  # the relay has 91 topics: more than one round of packets
    with uplink(ports["mqtt"], max_filters=8) as strict:
        result = snfc.run(star, broker=f"mqtt://127.0.0.1:{strict}", taps="all", timeout=100)
    assert result.ok and len(result.taps) > 8, result.verdict
