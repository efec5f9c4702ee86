"""Problems on well-known networks.

Sources are s1, s2, ..., relays v1, v2, ... and the sink t; the sources' edges come first. Every
generator takes the keys of a problem file that do not describe the network as `Settings`.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypedDict, Unpack

from snfc.coding import _limits as limits
from snfc.coding._algebra.field import Array
from snfc.coding._errors import InputError
from snfc.coding._model.problem import EdgeEntry, Problem

_Function = str | Array | Sequence[Sequence[int] | Array | str]


class Settings(TypedDict, total=False):
    """By default: the sum over GF(65521), with every message hidden from any one edge.

    Where a network comes with curious nodes, no edge is tapped by default.
    """

    field: int | str | type[Array]
    target: _Function
    secret: _Function
    wiretap: int | Sequence[Sequence[str]] | Mapping[str, Any]
    curious: Sequence[Mapping[str, Any]] | None
    shared_keys: str | Sequence[Sequence[str]] | None
    key_nodes: Sequence[str] | None


_DEFAULTS: Settings = {"field": 65521, "target": "sum", "secret": "identity", "wiretap": 1}


def tree(
    branches: int, sources_per_branch: int, parallel: int, **settings: Unpack[Settings]
) -> Problem:
    """The (U, V, α)-tree: U relays with V sources each, and α parallel edges on every link.

    >>> problem = tree(2, 3, 2, field=256, wiretap=1)
    >>> len(problem.sources), len(problem.network.edges)
    (6, 16)
    """
    sources = branches * sources_per_branch
    _require_positive(branches=branches, sources_per_branch=sources_per_branch, parallel=parallel)
    _require_size(sources, (sources + branches) * parallel)
    links = [(f"s{i + 1}", f"v{i // sources_per_branch + 1}") for i in range(sources)]
    links += [(relay, "t") for relay in _names("v", branches)]
    title = f"The ({branches},{sources_per_branch},{parallel})-tree"
    return _problem(title, sources, links, parallel, settings)


def butterfly(parallel: int = 1, **settings: Unpack[Settings]) -> Problem:
    """The reversed butterfly: two sources, whose second paths share the link from v1 to v2.

    >>> len(butterfly().network.edges)
    9
    """
    _require_positive(parallel=parallel)
    links = [("s1", "v3"), ("s1", "v1"), ("s2", "v1"), ("s2", "v4"), ("v1", "v2")]
    links += [("v2", "v3"), ("v2", "v4"), ("v3", "t"), ("v4", "t")]
    return _problem("The reversed butterfly", 2, links, parallel, settings)


def diamond(parallel: int = 1, **settings: Unpack[Settings]) -> Problem:
    """Three sources and two relays: s1 reaches v1, s3 reaches v2, and s2 reaches both.

    With single edges, one tap cuts s1 off; hiding its message takes `parallel` above `wiretap`.

    >>> len(diamond(2).network.edges)
    12
    """
    _require_positive(parallel=parallel)
    links = [("s1", "v1"), ("s2", "v1"), ("s2", "v2"), ("s3", "v2"), ("v1", "t"), ("v2", "t")]
    return _problem("The diamond", 3, links, parallel, settings)


def combination(relays: int, degree: int, **settings: Unpack[Settings]) -> Problem:
    """The reversed combination network: one source for every choice of `degree` of the relays.

    >>> len(combination(4, 2).sources)
    6
    """
    _require_positive(relays=relays, degree=degree)
    if degree > relays:
        raise InputError(f"a source cannot reach {degree} of only {relays} relays")
    limits.require_within(relays, limits.NODES, "relays")
    sources = math.comb(relays, degree)
    _require_size(min(sources, 10**18), sources * degree + relays)
    choices = itertools.combinations(_names("v", relays), degree)
    links = [(f"s{i}", relay) for i, chosen in enumerate(choices, 1) for relay in chosen]
    links += [(relay, "t") for relay in _names("v", relays)]
    return _problem(f"The ({relays},{degree}) combination network", sources, links, 1, settings)


def line(hops: int, parallel: int, **settings: Unpack[Settings]) -> Problem:
    """One source, `hops` links away from the sink, each link of `parallel` edges.

    >>> line(3, 2).network.nodes
    ('s1', 'v1', 'v2', 't')
    """
    _require_positive(hops=hops, parallel=parallel)
    _require_size(1, hops * parallel)
    links = itertools.pairwise(["s1", *_names("v", hops - 1), "t"])
    return _problem(f"A line of {hops} hops", 1, links, parallel, settings)


def layered(
    sources: int, layers: int, width: int, degree: int, seed: int = 0, **settings: Unpack[Settings]
) -> Problem:
    """A random network of `layers` layers of `width` relays; the same seed gives the same one.

    Every node has `degree` edges to different relays of the next layer, and every relay of the last
    layer one edge to the sink. Some relays may be out of every source's reach.

    >>> len(layered(8, 5, 8, 4, seed=1).network.edges)
    168
    """
    _require_positive(sources=sources, layers=layers, width=width, degree=degree)
    if degree > width:
        raise InputError(f"a node cannot reach {degree} relays in a layer of only {width}")
    _require_size(sources, (sources + (layers - 1) * width) * degree + width)
    rng, relays = random.Random(seed), _names("v", layers * width)
    levels = [_names("s", sources), *(relays[i : i + width] for i in range(0, len(relays), width))]
    links = [
        (tail, heads[index])
        for tails, heads in itertools.pairwise(levels)
        for tail in tails
        for index in sorted(rng.sample(range(width), degree))
    ]
    links += [(relay, "t") for relay in levels[-1]]
    return _problem(f"A random layered network (seed {seed})", sources, links, 1, settings)


def secure_butterfly(parallel: int = 1, **settings: Unpack[Settings]) -> Problem:
    """The butterfly of multicast: t1 and t2 both want the message of s1, and share one link.

    >>> secure_butterfly().network.sinks
    ('t1', 't2')
    """
    _require_positive(parallel=parallel)
    links = [("s1", "v1"), ("s1", "v2"), ("v1", "v3"), ("v2", "v3"), ("v3", "v4")]
    links += [("v1", "t1"), ("v4", "t1"), ("v2", "t2"), ("v4", "t2")]
    own: Settings = {"target": "identity"}
    return _problem("The secure butterfly", 1, links, parallel, own | settings, ["t1", "t2"])


def summation(users: int, colluders: int = 0, **settings: Unpack[Settings]) -> Problem:
    """Secure summation: a server t that colludes with up to `colluders` users learns only the sum.

    Each user has one edge to the server, and keys from a dealer.

    >>> summation(5, 2).coalitions[0].total
    16
    """
    _require_positive(users=users)
    _require_size(users, users)
    links = [(user, "t") for user in _names("s", users)]
    own = _private(["t"], users, colluders, "dealer")
    return _problem(f"Secure summation of {users} users", users, links, 1, own | settings)


def dining(diners: int = 3, colluders: int = 1, **settings: Unpack[Settings]) -> Problem:
    """The dining cryptographers: each announces a bit to the table t, which learns their parity.

    Neighbours share a coin. That withstands the table with one diner, but not two who sit apart.

    >>> dining().shared_keys
    [['s1', 's2'], ['s2', 's3'], ['s3', 's1']]
    """
    if diners < 3:
        raise InputError(f"diners must be at least 3, not {diners}")
    _require_size(diners, diners)
    names = _names("s", diners)
    coins = [list(pair) for pair in itertools.pairwise([*names, names[0]])]
    own = _private(["t"], diners, colluders, coins)
    own["field"] = 2
    links = [(name, "t") for name in names]
    return _problem(f"{diners} dining cryptographers", diners, links, 1, own | settings)


def hierarchy(relays: int, users: int, colluders: int = 0, **settings: Unpack[Settings]) -> Problem:
    """Hierarchical aggregation: `relays` relays with `users` users each, and keys from a dealer.

    Any one relay, or the server t, may collude with up to `colluders` users of any relays.

    >>> len(hierarchy(3, 2, 1).sources)
    6
    """
    _require_positive(relays=relays, users=users)
    sources = relays * users
    _require_size(sources, sources + relays)
    links = [(f"s{i + 1}", f"v{i // users + 1}") for i in range(sources)]
    links += [(relay, "t") for relay in _names("v", relays)]
    own = _private([*_names("v", relays), "t"], sources, colluders, "dealer")
    title = f"Hierarchical aggregation with {relays} relays of {users} users"
    return _problem(title, sources, links, 1, own | settings)


GENERATORS: dict[str, Callable[..., Problem]] = {
    make.__name__.replace("_", "-"): make
    for makers in [
        (tree, butterfly, diamond, combination, line, layered),
        (secure_butterfly, summation, dining, hierarchy),
    ]
    for make in makers
}


def _private(
    nodes: list[str], users: int, colluders: int, shared_keys: str | list[list[str]]
) -> Settings:
    """Each of `nodes` is curious, together with any `colluders` of the users."""
    if not 0 <= colluders <= users:
        raise InputError(f"colluders must be from 0 to the {users} users, not {colluders}")
    others = {"any": colluders, "of": "sources"} if colluders else {}
    curious = [{"nodes": [node], **others} for node in nodes]
    return {"wiretap": 0, "shared_keys": shared_keys, "curious": curious}


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{i + 1}" for i in range(count)]


def _require_positive(**sizes: int) -> None:
    for name, size in sizes.items():
        if size < 1:
            raise InputError(f"{name.replace('_', ' ')} must be at least 1, not {size}")


def _require_size(sources: int, edges: int) -> None:
    """Refuse a network beyond the limits before it is built."""
    limits.require_within(sources, limits.SOURCES, "sources")
    limits.require_within(edges, limits.EDGES, "edges")


def _problem(
    title: str,
    sources: int,
    links: Iterable[tuple[str, str]],
    parallel: int,
    settings: Settings,
    sinks: list[str] | None = None,
) -> Problem:
    count = parallel if parallel > 1 else None
    edges = [EdgeEntry(tail=tail, head=head, count=count) for tail, head in links]
    keys: dict[str, Any] = {"sinks": sinks} if sinks else {"sink": "t"}
    keys |= _DEFAULTS | settings
    return Problem(description=title, sources=_names("s", sources), edges=edges, **keys)
