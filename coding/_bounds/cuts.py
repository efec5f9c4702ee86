"""The cut-set, pair, triple and separation bounds: each sink's own, and the lowest of those.

They are proved for wiretap sets, and for keys that one node draws. Curious nodes only take codes
away, so the bounds stay valid with them. Of shared keys, only the cut-set bound can allow for any.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._bounds.cut_set import CutSetSearch
from snfc.coding._bounds.families import guesses
from snfc.coding._bounds.graph import Graph, upstream_of
from snfc.coding._bounds.grouping import GroupSearch
from snfc.coding._bounds.layers import Rule
from snfc.coding._bounds.result import Bound, Kind, Witness
from snfc.coding._bounds.rules import Pair, Separation, Triple
from snfc.coding._bounds.setting import Clock, Evidence, Record, Setting
from snfc.coding._bounds.wording import stranded, to_witness
from snfc.coding._errors import InputError
from snfc.coding._model.problem import Demand, Problem

KINDS: tuple[Kind, ...] = "cut_set", "pair", "triple", "separation"
_SHARED = "It assumes that no keys are shared, so it does not apply."
_NOTHING = "No valid cut has to carry any part of the secret, so this bound says nothing."
_NO_TIME = "No valid cut was found in time."


class _Found(NamedTuple):
    graph: Graph
    best: Evidence | None
    exact: bool


def cut_bounds(problem: Problem, seconds: float, *, lowest: bool = False) -> dict[Kind, Bound]:
    """All four, or only the `lowest` that applies. Their witnesses are yet to be checked."""
    kinds: tuple[Kind, ...] = ("separation",) if lowest else KINDS
    kinds = ("cut_set",) if problem.shared_keys else kinds
    found: dict[Kind, list[_Found]] = {kind: [] for kind in kinds}
    demands, searched = open_demands(problem), 0
    bounds = {kind: Bound.none(_SHARED, exact=True) for kind in (kinds if lowest else KINDS)}
    if witness := _stranded(problem, demands):
        nothing = Bound.none("A sink wants a message that cannot reach it.", exact=True)
        zero = Bound.of(witness, exact=True)
        return bounds | {kind: nothing if kind in ("pair", "triple") else zero for kind in kinds}
    for demand, share in _in_turn(demands, seconds):
        search, searched = _Search(problem, demand, share), searched + 1
        for kind, result in search.results(kinds).items():
            found[kind].append(result)
    for kind, results in found.items():
        exact = searched == len(demands) and all(result.exact for result in results)
        if valued := [(result.best, result.graph) for result in results if result.best]:
            best, graph = min(valued, key=lambda entry: entry[0].value)
            bounds[kind] = Bound.of(to_witness(graph, kind, best), exact=exact)
        else:
            bounds[kind] = Bound.none(_NOTHING if exact else _NO_TIME, exact=exact)
    return bounds


def open_demands(problem: Problem) -> list[Demand]:
    """The demands of the sinks that want more than their own messages, narrowest first."""
    network, demands = problem.network, []
    for demand in problem.demands:
        wanted = np.asarray(demand.function.any(axis=0))
        wanted[network.messages_at.get(demand.node, [])] = False
        if wanted.any():
            demands.append(demand)
    if not demands:
        raise InputError("every sink holds all that its target needs, so the rate has no limit")
    return sorted(demands, key=lambda demand: len(network.incoming[demand.node]))


def _in_turn(demands: list[Demand], seconds: float) -> Iterator[tuple[Demand, float]]:
    """Each demand with its share of the time that is left; the first even if none is."""
    clock, left = Clock(seconds), seconds
    for done, demand in enumerate(demands):
        if done and not (left := clock.left):
            return
        yield demand, left / min(len(demands) - done, 3)  # most need far less than their share


def _stranded(problem: Problem, demands: list[Demand]) -> Witness | None:
    network = problem.network
    for sink, target in demands if len(network.sinks) > 1 else ():
        reaching = set(upstream_of(network, [sink]))
        holders = [node for node in network.holders if node not in reaching]
        columns = [column for node in holders for column in network.messages_at[node]]
        if rank := linalg.rank(problem.gf, target[:, columns]):
            return stranded(sink, holders, rank)
    return None


class _Search:
    """The searches for one sink."""

    def __init__(self, problem: Problem, demand: Demand, seconds: float) -> None:
        self._clock = Clock(seconds)
        self._setting = Setting(problem, demand, self._clock)
        # Checking the last witnesses takes much the same ranks and passes over the network.
        self._clock.reserve(2)
        self._cut_set = CutSetSearch(self._setting)

    def results(self, kinds: tuple[Kind, ...]) -> dict[Kind, _Found]:
        setting = self._setting
        with self._clock.share(0.4 if "pair" in kinds else 0.5 if "separation" in kinds else 1):
            self._cut_set.run()
        records: dict[Kind, Record] = {"cut_set": self._cut_set.record}
        if "separation" in kinds:
            records["separation"] = self._separation(0.5 if "pair" in kinds else 1)
        if "pair" in kinds:
            records["pair"], records["triple"] = self._partitions(records["separation"])
        exact = {kind: record.exact for kind, record in records.items()}
        if "triple" in kinds and setting.listed is None and self._has_safe_edges():
            # The search for B does not weigh which of its edges can be tapped.
            exact["triple"] &= records["triple"].floor <= records["separation"].floor
        return {kind: _Found(setting.graph, records[kind].best, exact[kind]) for kind in kinds}

    def _has_safe_edges(self) -> bool:
        return not self._setting.tappable.issuperset(self._setting.graph.bundle_of)

    def _separation(self, share: float) -> Record:
        """Anything below the cut-set bound.

        The groups' cuts are disjoint, so |X| / dim K is never below the cut-set bound.
        """
        cut_set = self._cut_set.record
        assert cut_set.best is not None
        secure = Record()
        secure.offer(cut_set.best)
        self._run(Separation(self._setting, secure), share, cut_set)
        assert secure.best is not None
        # `secure.floor` covers bounds about the secret, and `cut_set.floor` those about the target.
        lowest = Record(min(secure.floor, cut_set.floor))
        lowest.offer(secure.best)
        return lowest

    def _partitions(self, separation: Record) -> tuple[Record, Record]:
        setting, functions = self._setting, self._setting.functions
        secret = list(functions.secret.values())
        needs_all_sources = len(secret) == 1 and functions.support(secret) == setting.graph.sources
        # No pair or triple is below the separation bound, so one that meets it ends its search.
        pair, triple = Record(separation.floor), Record(separation.floor)
        self._run(Pair(setting, pair), 1 if needs_all_sources else 0.5, separation)
        if needs_all_sources:  # J is then empty, and so is B
            triple = pair
        else:
            self._run(Triple(setting, triple), 1, separation, pair)
        # A pair or a triple is a separation too, which a search that was cut short may have missed.
        for record in pair, triple:
            if record.best:
                separation.offer(record.best)
        return pair, triple

    def _run(self, rule: Rule, share: float, *hints: Record) -> None:
        """Search for one kind of bound, starting with the groups that gave the `hints`."""
        first = [list(record.best.groups) for record in hints if record.best]
        with self._clock.share(share):
            GroupSearch(rule, self._cut_set).run(guesses(self._setting, first))
