"""Which edges are tapped."""

import itertools
from collections.abc import Iterator, Sequence

from snfc.coding._checks.attack import without_keys
from snfc.coding._checks.leakage import Exposure
from snfc.coding._checks.scan import LISTED, scan
from snfc.coding._errors import InputError
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.problem import Problem
from snfc.orchestrator._plan import Listener

_MOST_LISTENERS = 200


def choose_listeners(
    code: LinearCode,
    taps: str | Sequence[str | Sequence[str]] | None,
    leaking: list[tuple[int, ...]],
) -> list[Listener]:
    """Each tap is edge ids, as a list or joined by commas, or "all". None is the worst set."""
    if taps is None:
        worst = leaking[0] if leaking else _most_keyed_set(code)
        return [single(worst)] if worst else []
    network = code.network
    listeners = []
    for tap in [taps] if isinstance(taps, str) else taps:
        if isinstance(tap, str):
            tap = [tap] if tap in network.edge_index else [part.strip() for part in tap.split(",")]
        if list(tap) == ["all"] and "all" not in network.edge_index:
            listeners += _every_set(code.problem, leaking)
        elif edges := network.indices(tap, ("--tap",)):
            listeners.append(single(edges))
        else:
            raise InputError("a tap needs at least one edge")
    if len(listeners) > _MOST_LISTENERS:
        raise InputError(f"more than {_MOST_LISTENERS} taps; use --tap all")
    return listeners


def single(edges: Sequence[int]) -> Listener:
    return Listener(edges=list(edges), sets=[list(edges)] if edges else [])


def _wiretap_sets(problem: Problem) -> Iterator[tuple[int, ...]]:
    if isinstance(problem.wiretap, int):
        count = len(problem.network.edges)
        return filter(None, itertools.combinations(range(count), min(problem.wiretap, count)))
    return filter(None, problem.wiretap_sets or ())


def _every_set(problem: Problem, leaking: list[tuple[int, ...]]) -> list[Listener]:
    """One eavesdropper hears every edge that can be tapped, and attacks each set by itself."""
    first = dict.fromkeys([*leaking, *itertools.islice(_wiretap_sets(problem), LISTED)])
    sets = [list(edges) for edges in first][:LISTED]
    listed = problem.wiretap_sets
    edges = range(len(problem.network.edges)) if listed is None else set().union(*listed)
    return [Listener(edges=sorted(edges), sets=sets, every_set=True)] if sets else []


def _most_keyed_set(code: LinearCode) -> tuple[int, ...]:
    """Where no set leaks, the worst is the one that would leak most if the keys failed."""
    problem = code.problem
    exposed = scan(problem, without_keys(code, Exposure.of_code(code)), max_sets=5000).leaking
    core = exposed[0] if exposed else ()
    if isinstance(problem.wiretap, int):
        busy = [vectors.any() for vectors in code.global_vectors]
        others = sorted(range(len(busy)), key=lambda edge: not busy[edge])
        return tuple(sorted(list(dict.fromkeys([*core, *others]))[: problem.wiretap]))
    return max((w for w in _wiretap_sets(problem) if set(core) <= set(w)), key=len, default=())
