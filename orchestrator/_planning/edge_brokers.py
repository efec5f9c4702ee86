"""`--edge-brokers`: which edges leave the main broker, and for which broker."""

import os
from collections.abc import Mapping

from snfc.coding._errors import InputError
from snfc.coding._files.text import PathLike, file_errors, read_text
from snfc.coding._model.network import EdgeIndex, Network
from snfc.orchestrator._planning.broker_url import PRIVATE, parse_broker, uses_tls, with_identity
from snfc.protocols._config import BrokerAddress

PER_NODE = "per-node"
EdgeBrokers = PathLike | Mapping[str, str | BrokerAddress]
_Files = tuple[PathLike | None, PathLike | None, PathLike | None]  # CA, certificate, key


def broker_name(node: str) -> str:
    """A node's own broker, as a faults file and a result call it."""
    return f"broker:{node}"


def read_edge_brokers(given: EdgeBrokers, files: _Files) -> dict[str, BrokerAddress]:
    """A file or a mapping from edge ids to URLs. `files` serve those brokers that use TLS."""
    if isinstance(given, Mapping):
        return _addresses(given, files)
    from snfc.coding._files import syntax

    if isinstance(given, str) and not os.path.lexists(given):
        raise InputError(f"expected {PER_NODE} or a file, not {given!r}", ("--edge-brokers",))
    text = read_text(given)
    with file_errors(given):
        data = syntax.parse(text, as_json=os.fspath(given).lower().endswith(".json"))
        if not isinstance(data, dict) or not data:
            raise InputError("expected a broker for each edge, as in `e1: mqtt://HOST:PORT`")
        return _addresses(data, files)


def by_edge(
    network: Network, brokers: Mapping[str, BrokerAddress]
) -> dict[EdgeIndex, BrokerAddress]:
    found: dict[EdgeIndex, BrokerAddress] = {}
    for name, broker in brokers.items():
        for edge in network.indices([name], ("--edge-brokers",)):
            if found.setdefault(edge, broker) != broker:
                raise InputError(f"{network.edges[edge].id} has two brokers", ("--edge-brokers",))
    return found


def _addresses(urls: Mapping[str, object], files: _Files) -> dict[str, BrokerAddress]:
    parsed: dict[str, BrokerAddress] = {}
    found = {}
    for edge, url in urls.items():
        try:
            if isinstance(url, BrokerAddress):
                found[str(edge)] = with_identity(url, *files[1:]) if url.tls else url
            elif not isinstance(url, str) or url in PRIVATE or "://" not in url:
                raise InputError("expected a broker's URL, such as mqtt://HOST:PORT")
            else:
                found[str(edge)] = parsed[url] = parsed.get(url) or _address(url, files)
        except InputError as error:
            error.place = error.place if error.file else (str(edge),)
            raise
    return found


def _address(url: str, files: _Files) -> BrokerAddress:
    """Edges may have a login of their own, since a plain link shows it to whoever taps."""
    address = parse_broker(url, *files) if uses_tls(url) else parse_broker(url)
    if user := os.environ.get("SNFC_EDGE_USERNAME"):
        password = os.environ.get("SNFC_EDGE_PASSWORD") or None
        return address.model_copy(update={"username": user, "password": password})
    return address
