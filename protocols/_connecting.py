"""What a connection to a broker needs, and the likely cause when none can be made."""

import contextlib
import socket
import ssl
from typing import NamedTuple

import aiomqtt

from snfc.coding._errors import DeploymentError
from snfc.protocols._config import BrokerAddress

KEEPALIVES = (60, 30, 10, 5)  # seconds; each is tried if a broker refuses the one before
HANG_UP = "the connection broke"
# The answers to CONNECT, as paho numbers them.
_NO_VERSION, _BAD_IDENTIFIER = 132, 133
_DENIED = (4, 5, 134, 135)  # bad user name or password, not authorised
_FULL = (3, 136, 137, 151)  # unavailable, busy, over a quota
_ANONYMOUS_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x05\x00\x00"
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
    return context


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
    if "CERTIFICATE_REQUIRED" in text:
        return Trouble("demands a client certificate, which snfc cannot give", True)
    if probe and (wrong := _wrong_scheme(broker)):
        return Trouble(wrong, True)
    if any(sign in text for sign in (HANG_UP, "reset by peer", "EOF")):
        return Trouble(f"hangs up before it answers: {_CAPPED}")
    return Trouble(f"is unreachable: {text}")


def _answer(error: aiomqtt.MqttError) -> int | None:
    code = error.rc if isinstance(error, aiomqtt.MqttCodeError) else None
    return code if code is None or isinstance(code, int) else code.value


def _wrong_scheme(broker: BrokerAddress) -> str | None:
    """What the port speaks, if that is not what the URL says. No credentials are sent."""
    other = broker.model_copy(update={"tls": not broker.tls}).url
    greeting = _reply(broker, _ANONYMOUS_CONNECT)
    if broker.tls and greeting.startswith(b"\x20\x02"):
        return f"does not speak TLS: use {other}, or the port of its TLS listener"
    if not broker.tls and not greeting.startswith(b"\x20") and _speaks_tls(broker):
        return f"expects TLS: use {other}"
    if not greeting.startswith(b"\x20") and (
        greeting.startswith(b"HTTP/")
        or _reply(broker, b"GET / HTTP/1.0\r\n\r\n").startswith(b"HTTP/")
    ):
        return "speaks HTTP, so it is probably a WebSocket listener: use the broker's MQTT port"
    return None


def _reply(broker: BrokerAddress, question: bytes) -> bytes:
    with contextlib.suppress(OSError), _dial(broker) as line:
        line.sendall(question)
        return line.recv(16)
    return b""


def _speaks_tls(broker: BrokerAddress) -> bool:
    """Whether the port answers a TLS handshake, whatever its certificate."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # which trusts no one
    try:
        with _dial(broker) as line, context.wrap_socket(line, server_hostname=broker.host):
            return True
    except ssl.SSLError as error:
        return isinstance(error, ssl.SSLCertVerificationError) or "ALERT" in str(error)
    except OSError:
        return False


def _dial(broker: BrokerAddress) -> socket.socket:
    return socket.create_connection((broker.host, broker.port), _PROBE_SECONDS)
