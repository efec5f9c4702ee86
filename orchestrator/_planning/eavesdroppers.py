"""Who listens: the eavesdroppers of `--tap`, the spies of `--spy`, or the worst of each."""

import itertools
from collections.abc import Collection, Sequence

from snfc.coding import _limits as limits
from snfc.coding._checks.coalitions import Views
from snfc.coding._checks.leakage import LISTED
from snfc.coding._checks.scan import Scan, scan
from snfc.coding._checks.sparse_leakage import expose_edges
from snfc.coding._errors import InputError
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeSet
from snfc.coding._model.observers import Coalition
from snfc.coding._model.problem import Problem
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import EavesdropperPlan

_MOST_EAVESDROPPERS = 200
_ATTACK_WORK = 10**8  # rows² × columns, over all the coalitions that one spy attacks
_FEWEST_ATTACKS = 2
_TRIED_ENTRIES = 8  # in the search for the coalition that has most to gain


def choose_eavesdroppers(
    code: LinearCode, options: RunOptions, found: Scan
) -> list[EavesdropperPlan]:
    """`found` is what the algebra says of the code. A live run has just one, at first idle."""
    if options.taps is None and options.spies is None and not options.live:
        edges = found.leaking[0] if found.leaking else _most_keyed_set(code)
        nodes = next(iter(found.coalitions.leaking), None) or _most_keyed_coalition(code)
        worst = [EavesdropperPlan.on(edges)] if edges else []
        return worst + ([_spy(code, [nodes])] if nodes else [])
    network, chosen = code.network, []
    for tap in _groups(options.taps, network.edge_index):
        if tap == ["all"] and "all" not in network.edge_index:
            chosen += _every_set(code.problem, found.leaking) + _every_coalition(code, found)
        elif edges := network.indices(tap, ("--tap",)):
            chosen.append(EavesdropperPlan.on(edges))
        else:
            raise InputError("a tap needs at least one edge")
    for spy in _groups(options.spies, network.incoming):
        if spy == ["all"] and "all" not in network.incoming:
            if not code.problem.coalitions:
                raise InputError("the problem has no curious nodes; name some", ("--spy",))
            chosen += _every_coalition(code, found)
        elif spy:
            chosen.append(_spy(code, [network.known(spy, ("--spy",))]))
        else:
            raise InputError("a spy needs at least one node")
    if len(chosen) > _MOST_EAVESDROPPERS:
        raise InputError(f"more than {_MOST_EAVESDROPPERS} taps; use --tap all")
    if options.live and (len(chosen) > 1 or any(each.every_set for each in chosen)):
        raise InputError(
            "--live has one eavesdropper: give at most one --tap or --spy, and not 'all'"
        )
    return chosen or [EavesdropperPlan.on([])] * options.live


def _groups(
    given: str | Sequence[str | Sequence[str]] | None, names: Collection[str]
) -> list[list[str]]:
    """Each group is a list of names, or names joined by commas."""
    return [
        [part.strip() for part in group.split(",")]
        if isinstance(group, str) and group not in names
        else [group]
        if isinstance(group, str)
        else list(group)
        for group in ([given] if isinstance(given, str) else given or ())
    ]


def _every_set(problem: Problem, leaking: list[EdgeSet]) -> list[EavesdropperPlan]:
    """One eavesdropper hears every edge that can be tapped, and attacks each set by itself."""
    others = itertools.islice(filter(None, problem.wiretaps.views()), LISTED)
    sets = [list(edges) for edges in dict.fromkeys([*leaking, *others])][:LISTED]
    edges = list(problem.wiretaps.among)
    return [EavesdropperPlan(edges=edges, sets=sets, every_set=True)] if sets else []


def _every_coalition(code: LinearCode, found: Scan) -> list[EavesdropperPlan]:
    """One spy hears all the curious nodes. It attacks as many coalitions as it can afford."""
    entries = code.problem.coalitions
    if not entries:
        return []
    largest = (entry.fixed + entry.pool[: entry.size] for entry in entries)
    in_turn = itertools.chain(
        *itertools.islice(itertools.zip_longest(*(e.each() for e in entries)), LISTED)
    )
    candidates: dict[frozenset[str], Coalition] = {}
    for nodes in filter(None, itertools.chain(found.coalitions.leaking, largest, in_turn)):
        candidates.setdefault(frozenset(nodes), nodes)
    attacked: list[Coalition] = []
    work = 0
    for nodes in itertools.islice(candidates.values(), LISTED):
        work += (len(code.heard_by(nodes)) * code.edge_symbols) ** 2 * code.dimension
        if work > _ATTACK_WORK and len(attacked) >= _FEWEST_ATTACKS:
            break
        attacked.append(nodes)
    edges = code.heard_by({node for entry in entries for node in entry.fixed + entry.pool})
    return [_spy(code, attacked).model_copy(update={"edges": list(edges), "every_set": True})]


def require_room_for_spy(code: LinearCode) -> None:
    """A spy is measured against all messages at once."""
    sources, most = len(code.network.sources), limits.WIDER_SOURCES
    limits.require_within(sources, most, "sources in a run with a spy", ("--spy",))


def _spy(code: LinearCode, coalitions: list[Coalition]) -> EavesdropperPlan:
    require_room_for_spy(code)
    views = Views.of_code(code)
    return EavesdropperPlan(
        edges=list(code.heard_by(itertools.chain(*coalitions))),
        sets=[list(code.heard_by(nodes)) for nodes in coalitions],
        coalitions=[list(nodes) for nodes in coalitions],
        guessed=sum(max(1, views.leak(nodes)) for nodes in coalitions),
    )


def _most_keyed_set(code: LinearCode) -> EdgeSet:
    """Where no set leaks, the worst is the one that would leak most if the keys failed."""
    problem, wiretaps = code.problem, code.problem.wiretaps
    if not wiretaps.size:
        return ()
    exposed = scan(problem, expose_edges(code, keyed=False), max_sets=5000).leaking
    core = exposed[0] if exposed else ()
    if wiretaps.listed is None:
        busy = code.carrying().tolist()
        others = sorted(wiretaps.among, key=lambda edge: not busy[edge])
        return tuple(sorted(list(dict.fromkeys([*core, *others]))[: wiretaps.size]))
    return max((w for w in wiretaps.listed if set(core) <= set(w)), key=len, default=())


def _most_keyed_coalition(code: LinearCode) -> Coalition:
    """Likewise, among the largest coalitions that would learn anything at all."""
    if not (entries := code.problem.coalitions):
        return ()
    views = Views.without_keys(code)

    def largest(fixed: Coalition, size: int, pool: Coalition) -> tuple[int, Coalition]:
        sizes = reversed(range(not fixed, size + 1))
        gains = ((views.leak(nodes := fixed + pool[:count]), nodes) for count in sizes)
        return next((gain for gain in gains if gain[0]), (0, fixed + pool[:size]))

    spread = entries[:: -(-len(entries) // _TRIED_ENTRIES)] + entries[-1:]
    return max((largest(*entry) for entry in spread), key=lambda gain: gain[0])[1]
