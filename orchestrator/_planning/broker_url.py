"""The address of a broker that is already running."""

import os
import ssl
from urllib.parse import urlsplit

from snfc.coding._errors import InputError, unknown
from snfc.coding._files.text import PathLike, read_text
from snfc.protocols._config import BrokerAddress

PRIVATE = ("auto", "embedded", "mosquitto")


def parse_broker(url: str, ca_file: PathLike | None = None) -> BrokerAddress:
    """Read mqtt[s]://host[:port]. The user, password and CA file may come from the environment."""
    if "@" in url:  # the URL is not repeated: it holds a password
        raise InputError("put the broker's user and password in SNFC_USERNAME and SNFC_PASSWORD")
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError as error:
        raise InputError(f"cannot read the broker's URL {url!r}: {error}") from None
    if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or port == 0:
        raise InputError(
            unknown("broker", url, [*PRIVATE, "mqtt://HOST:PORT", "mqtts://HOST:PORT"])
        )
    tls = parts.scheme == "mqtts"
    if ca_file and not tls:
        raise InputError("a CA file is for mqtts://, and this connection would not be encrypted")
    ca_file = ca_file or (os.environ.get("SNFC_CA_FILE") if tls else None)
    return BrokerAddress(
        host=parts.hostname,
        port=port or (8883 if tls else 1883),
        tls=tls,
        ca=_certificates(ca_file) if ca_file else None,
        username=os.environ.get("SNFC_USERNAME") or None,
        password=os.environ.get("SNFC_PASSWORD") or None,
    )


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
