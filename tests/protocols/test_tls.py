"""A Mosquitto with certificates as `man mosquitto-tls` makes them, with no key usage."""

import ssl

import pytest

import snfc
from support.certificates import certify
from support.live import needs_mosquitto, open_mosquitto

pytestmark = needs_mosquitto


@pytest.fixture
def port(tmp_path, monkeypatch):
    """The broker's. Every Python is made as strict as 3.13."""
    default = ssl.create_default_context

    def strict(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    certify(tmp_path, "localhost", certify(tmp_path, "ca"))
    certify(tmp_path, "other-ca")
    files = f"certfile {tmp_path}/localhost.pem", f"keyfile {tmp_path}/localhost.key"
    with open_mosquitto(tmp_path, *files) as port:
        yield port


def run(url, **options):
    return snfc.run("ring", "ring", broker=url, generations=500, **options)


def test_a_home_made_ca_is_trusted_for_its_own_hosts_alone(port, tmp_path):
    assert run(f"mqtts://localhost:{port}", ca_file=tmp_path / "ca.pem").ok
    for host, ca in ("127.0.0.1", "ca"), ("localhost", "other-ca"):
        result = run(f"mqtts://{host}:{port}", ca_file=tmp_path / f"{ca}.pem")
        assert result.exit_code == 3 and "cannot be trusted" in result.failure


def test_a_tls_port_spoken_to_in_the_clear(port):
    result = run(f"mqtt://127.0.0.1:{port}")
    assert result.exit_code == 3 and f"expects TLS: use mqtts://127.0.0.1:{port}" in result.failure


def test_a_plain_port_spoken_to_with_tls(tmp_path):
    with open_mosquitto(tmp_path) as port:
        result = run(f"mqtts://127.0.0.1:{port}")
    assert result.exit_code == 3 and f"not speak TLS: use mqtt://127.0.0.1:{port}" in result.failure
