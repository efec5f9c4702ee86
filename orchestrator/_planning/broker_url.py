"""The address of a broker that is already running."""

import os
import re
import ssl
from collections.abc import Callable, Iterable
from urllib.parse import quote, urlsplit

from snfc.coding._errors import InputError, unknown
from snfc.coding._files.text import PathLike, file_errors, read_text
from snfc.protocols._config import BrokerAddress

PRIVATE = ("auto", "embedded", "mosquitto")
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_FORMS = ("mqtt://HOST:PORT", "mqtts://HOST:PORT", "ws://HOST:PORT/PATH", "wss://HOST:PORT/PATH")
_USUAL_PATH = "/mqtt"
_PRIVATE_KEY = re.compile(r"-----BEGIN ([A-Z ]*PRIVATE KEY)-----.*?-----END \1-----", re.DOTALL)


def parse_broker(
    url: str,
    ca_file: PathLike | None = None,
    cert_file: PathLike | None = None,
    key_file: PathLike | None = None,
) -> BrokerAddress:
    """Read mqtt[s]://host[:port] or ws[s]://host[:port][/path].

    The user, the password and the three files may come from the environment.
    """
    shown = url.partition("?")[0]  # a query may hold a token
    if "@" in (shown if url.startswith("ws") else url):  # not repeated: it holds a password
        raise InputError("put the broker's user and password in SNFC_USERNAME and SNFC_PASSWORD")
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError as error:
        raise InputError(f"cannot read the broker's URL {shown!r}: {error}") from None
    if parts.scheme not in _PORTS or not parts.hostname or port == 0:
        raise InputError(unknown("broker", shown, [*PRIVATE, *_FORMS]))
    tls = parts.scheme in ("mqtts", "wss")
    if ca_file and not tls:
        raise InputError(_unencrypted("a CA file"))
    ca_file = ca_file or (os.environ.get("SNFC_CA_FILE") if tls else None)
    path = (parts.path or _USUAL_PATH) + (f"?{parts.query}" if parts.query else "")
    address = BrokerAddress(
        host=parts.hostname,
        port=port or _PORTS[parts.scheme],
        tls=tls,
        ca=_certificates(ca_file) if ca_file else None,
        username=os.environ.get("SNFC_USERNAME") or None,
        password=os.environ.get("SNFC_PASSWORD") or None,
        websocket=quote(path, "%/?:@!$&'()*+,;=") if parts.scheme.startswith("ws") else None,
    )
    return with_identity(address, cert_file, key_file)


def uses_tls(broker: str | BrokerAddress) -> bool:
    return broker.lower().startswith(("mqtts:", "wss:")) if isinstance(broker, str) else broker.tls


def with_identity(
    broker: BrokerAddress, cert_file: PathLike | None, key_file: PathLike | None
) -> BrokerAddress:
    """`broker` with the client certificate in these files, else its own, else the environment's.

    Without a `key_file`, the private key stands beside the certificate.
    """
    if (cert_file or key_file) and not broker.tls:
        raise InputError(_unencrypted("a client certificate"))
    if not cert_file and broker.tls and not broker.certificate:
        cert_file = os.environ.get("SNFC_CERT_FILE")
        key_file = key_file or os.environ.get("SNFC_KEY_FILE")
    if not cert_file:
        if key_file:
            raise InputError("a private key needs its certificate: give --cert-file")
        return broker
    from snfc.protocols._connecting import load_identity

    certificate = _certificates(cert_file)
    with file_errors(key_file or cert_file):
        if not (key := _PRIVATE_KEY.search(read_text(key_file or cert_file))):
            hint = "" if key_file else "; give --key-file"
            raise InputError(f"it holds no private key in PEM form{hint}")
        load_identity(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), certificate, key[0])
    return broker.model_copy(update={"certificate": certificate, "key": f"{key[0]}\n"})


def identified(
    brokers: Iterable[BrokerAddress], cert_file: PathLike | None, key_file: PathLike | None
) -> Callable[[BrokerAddress], BrokerAddress]:
    """`with_identity` for each of a party's brokers that uses TLS; one of them must."""
    some = any(broker.tls for broker in brokers)
    return lambda each: each if some and not each.tls else with_identity(each, cert_file, key_file)


def _unencrypted(what: str) -> str:
    return f"{what} is for mqtts:// or wss://, and this connection would not be encrypted"


def _certificates(path: PathLike) -> str:
    """The certificates in a PEM file, without any private key beside them."""
    start, end = ssl.PEM_HEADER, ssl.PEM_FOOTER
    blocks = [part.partition(end)[0] for part in read_text(path).split(start)[1:]]
    text = "".join(f"{start}{block}{end}\n" for block in blocks)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=text)
    except (ssl.SSLError, ValueError, TypeError):
        raise InputError("it holds no certificate in PEM form", file=str(path)) from None
    return text
