"""What a connection to a broker needs, and the likely cause when none can be made."""

import contextlib
import os
import re
import socket
import ssl
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import aiomqtt

from snfc.coding._errors import DeploymentError, InputError
from snfc.protocols._config import BrokerAddress

KEEPALIVES = (60, 30, 10, 5)  # seconds; each is tried if a broker refuses the one before
HANG_UP = "the connection broke"
NO_WEBSOCKET = "opens no WebSocket at this path"
# The answers to CONNECT, as paho numbers them.
_NO_VERSION, _BAD_IDENTIFIER = 132, 133
_DENIED = (4, 5, 134, 135)  # bad user name or password, not authorised
_FULL = (3, 136, 137, 151)  # unavailable, busy, over a quota
_ANONYMOUS_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x05\x00\x00"
_GET = b"GET / HTTP/1.0\r\n\r\n"
_ABOUT_OURS = re.compile(r"ALERT_(\w*CERTIFICATE\w*|UNKNOWN_CA|ACCESS_DENIED|DECRYPT_ERROR)")
_PROBE_SECONDS = 2
_CAPPED = "it may cap the number of connections, and a run needs one for each worker and one more"


class Trouble(NamedTuple):
    """`text` follows "the broker URL". If it is `final`, trying again cannot help."""

    text: str
    final: bool = False


def tls_context(broker: BrokerAddress) -> ssl.SSLContext | None:
    if not broker.tls:
        return None
    try:
        context = ssl.create_default_context(cadata=broker.ca)
    except (ssl.SSLError, ValueError, TypeError) as error:
        raise DeploymentError(f"the CA certificate cannot be read: {error}") from None
    if broker.ca:
        # Python 3.13 insists on extensions that home-made CAs lack, Mosquitto's recipe among them.
        # The chain, the dates and the host name are verified without them.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if broker.certificate:
        try:
            load_identity(context, broker.certificate, broker.key or "")
        except InputError as error:
            raise DeploymentError(f"the client certificate cannot be used: {error}") from None
    return context


def load_identity(context: ssl.SSLContext, certificate: str, key: str) -> None:
    """Give `context` a client certificate and its private key, both as PEM text."""

    def passphrase() -> str:  # OpenSSL would ask the terminal, in every worker
        raise InputError("the private key has a passphrase; `openssl pkey` writes it without")

    try:
        with _as_file(f"{certificate}\n{key}\n".encode(errors="replace")) as path:
            context.load_cert_chain(path, password=passphrase)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError("the private key is not that of the certificate") from None
        reason = f" ({error.reason})" if error.reason else ""
        raise InputError(f"OpenSSL refuses the certificate or its private key{reason}") from None


@contextlib.contextmanager
def _as_file(secret: bytes) -> Iterator[str]:
    """Python reads a key from a file only. On Linux that file is on no disk."""
    if hasattr(os, "memfd_create") and Path("/proc/self/fd").is_dir():
        with os.fdopen(os.memfd_create("key"), "wb") as file:
            file.write(secret)
            file.flush()
            yield f"/proc/self/fd/{file.fileno()}"
    else:
        with tempfile.TemporaryDirectory() as folder:  # which only its owner can enter
            (path := Path(folder, "key")).write_bytes(secret)
            yield str(path)


def refuses_keepalive(error: aiomqtt.MqttError) -> bool:
    """MQTT 3.1.1 has no answer for a keepalive that is too long, so Mosquitto blames the id."""
    return _answer(error) == _BAD_IDENTIFIER


def explain(broker: BrokerAddress, error: aiomqtt.MqttError, *, probe: bool) -> Trouble:
    """Why a connection failed. With `probe` it blocks, to try other schemes on the same port."""
    answer, text = _answer(error), str(error)
    if answer in _DENIED:
        who = f"the user {broker.username!r}" if broker.username else "anonymous use"
        return Trouble(f"refused {who}", True)
    if answer == _BAD_IDENTIFIER:
        cause = f"it allows no keepalive of {KEEPALIVES[-1]} s or more, or no random client id"
        return Trouble(f"rejected our client: {cause}", True)
    if answer == _NO_VERSION:
        return Trouble("does not speak MQTT 3.1.1", True)
    if answer in _FULL:
        return Trouble(f"turned the connection away ({text}): {_CAPPED}")
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return Trouble(f"has a certificate that cannot be trusted: {text}", True)
    if text.startswith(NO_WEBSOCKET):  # a proxy answers 5xx while its broker is away
        return Trouble(text, not re.search(r"HTTP (5..|429)", text))
    if refusal := _refusal(broker, text) or (probe and _refusal(broker, _alert(broker))):
        return Trouble(refusal, True)
    if probe and (wrong := _wrong_scheme(broker)):
        return Trouble(wrong, True)
    if any(sign in text for sign in (HANG_UP, "reset by peer", "EOF")):
        return Trouble(f"hangs up before it answers: {_CAPPED}")
    return Trouble(f"is unreachable: {text}")


def _answer(error: aiomqtt.MqttError) -> int | None:
    code = error.rc if isinstance(error, aiomqtt.MqttCodeError) else None
    return code if code is None or isinstance(code, int) else code.value


def _refusal(broker: BrokerAddress, error: str) -> str | None:
    """What a TLS alert says of our certificate, if anything."""
    alert = _ABOUT_OURS.search(error)
    if broker.certificate:
        return alert and f"refused our client certificate: {alert[1].lower().replace('_', ' ')}"
    hint = "give --cert-file and --key-file"
    if "HANDSHAKE_FAILURE" in error:  # all that TLS 1.2 says
        return f"broke off the TLS handshake; if it demands a client certificate, {hint}"
    return alert and f"demands a client certificate: {hint}"


def _alert(broker: BrokerAddress) -> str:
    """TLS 1.3 refuses a client after the handshake, and paho takes that for a hang-up."""
    if context := tls_context(broker):
        try:
            with _dial(broker, context) as line:
                line.recv(1)
        except OSError as error:
            return str(error)
    return ""


def _wrong_scheme(broker: BrokerAddress) -> str | None:
    """What the port speaks, if that is not what the URL says. No password is sent."""

    def url(*, tls: bool, web: bool) -> str:
        path = (broker.websocket or "/mqtt") if web else None
        return broker.model_copy(update={"tls": tls, "websocket": path}).url

    asked = bool(broker.websocket)
    tls = _speaks_tls(broker)
    if tls and not broker.tls:
        return f"expects TLS: use {url(tls=True, web=asked)}"
    web = _speaks_http(broker, tls_context(broker) if tls else None)
    if web is None:
        return None
    if broker.tls and not tls:
        return f"does not speak TLS: use {url(tls=False, web=web)}, or the port of its TLS listener"
    if web and not asked:
        other = url(tls=tls, web=True)
        return f"speaks HTTP, so it is probably a WebSocket listener: use {other}, with its path"
    if asked and not web:
        return f"speaks MQTT without WebSocket: use {url(tls=tls, web=False)}"
    return None


def _speaks_http(broker: BrokerAddress, context: ssl.SSLContext | None) -> bool | None:
    """False if the port speaks MQTT, and None if it answers to neither."""
    greeting = _reply(broker, context, _ANONYMOUS_CONNECT)
    if greeting.startswith(b"\x20\x02"):
        return False
    return (
        greeting.startswith(b"HTTP/") or _reply(broker, context, _GET).startswith(b"HTTP/") or None
    )


def _reply(broker: BrokerAddress, context: ssl.SSLContext | None, question: bytes) -> bytes:
    with contextlib.suppress(OSError), _dial(broker, context) as line:
        line.sendall(question)
        return line.recv(16)
    return b""


def _speaks_tls(broker: BrokerAddress) -> bool:
    """Whether the port answers a TLS handshake, whatever its certificate."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # which trusts no one
    try:
        with _dial(broker, context):
            return True
    except ssl.SSLError as error:
        return isinstance(error, ssl.SSLCertVerificationError) or "ALERT" in str(error)
    except OSError:
        return False


def _dial(broker: BrokerAddress, context: ssl.SSLContext | None) -> socket.socket:
    line = socket.create_connection((broker.host, broker.port), _PROBE_SECONDS)
    return context.wrap_socket(line, server_hostname=broker.host) if context else line
