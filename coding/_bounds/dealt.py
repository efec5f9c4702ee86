"""A lower bound on the dealt keys that needs no linear program.

If an observer would learn t symbols from the keys dealt to some groups, those keys hold t symbols
beyond the observer's own. The next coalition takes those groups in, so its count adds to theirs.
Here holders join one at a time, and the last observer counts all groups that it can tell apart.
An observer may also buy edges to tell more groups apart; each costs 1 / rate of its count.
"""

import itertools
from fractions import Fraction

from snfc.coding._bounds.cuts import open_demands
from snfc.coding._bounds.isolation import Scene
from snfc.coding._bounds.parties import Parties
from snfc.coding._bounds.result import Witness
from snfc.coding._bounds.setting import Clock
from snfc.coding._bounds.wording import isolated
from snfc.coding._model.observers import Coalitions
from snfc.coding._model.problem import Problem

_MOST_OBSERVERS = 200


def chain_of_observers(problem: Problem, rate: Fraction, seconds: float) -> list[Witness]:
    """The witnesses of the highest count found in time."""
    clock, parties, chains = Clock(seconds), Parties(problem), [list[Witness]()]
    with clock.share(1):
        for sink, _ in open_demands(problem):
            scenes, kinds = _scenes(parties, sink, clock), set()
            for entry, scene in scenes.items():
                clock.tick()
                if (cut := _parting(scene)) and (bought := scene.witness((), cut)):
                    chains.append([bought])
                if (alone := scene.witness((), ())) is None:
                    continue
                chains.append([alone])
                # Observers that count alike on their own are mostly alike in all else.
                if entry.size and (kind := (alone.dimension, entry.size)) not in kinds:
                    kinds.add(kind)
                    chains.append(_with_colluders(entry, alone, scenes, clock))
            scene = Scene(parties, sink, (), keys=False)
            for edges in filter(None, itertools.islice(problem.wiretaps.views(), _MOST_OBSERVERS)):
                clock.tick()
                tapped = [b for b in scene.bundles if set(edges).issuperset(parties.bundles[b])]
                chains += [[witness] for witness in [scene.witness((), tapped)] if witness]
    best = max(chains, key=lambda chain: count(chain, rate))
    return [isolated(witness, shares_keys=True, dealt=True) for witness in best]


def count(chain: list[Witness], rate: Fraction) -> Fraction:
    """The dealt symbols for each message symbol that a chain proves."""
    return sum((witness.dimension * (1 - witness.value / rate) for witness in chain), Fraction(0))


def _parting(scene: Scene) -> list[int]:
    """Few bundles that part the holders upstream of a coalition from each other and the sink.

    As in Kruskal's algorithm, pieces grow along the widest bundles, those of the holders last.
    """
    parties, fixed = scene.parties, set(scene.fixed)
    holders = parties.feeders(fixed).intersection(parties.network.holders)
    apart, parent, cut = holders | {scene.sink}, dict[str, str](), []

    def root(node: str) -> str:
        while node in parent:
            node = parent[node]
        return node

    def order(bundle: int) -> tuple[bool, int]:
        return not holders.isdisjoint(parties.ends[bundle]), -len(parties.bundles[bundle])

    for bundle in sorted(
        (b for b in scene.bundles if fixed.isdisjoint(parties.ends[b])), key=order
    ):
        low, high = sorted(map(root, parties.ends[bundle]), key=apart.__contains__)
        if low != high and low in apart:
            cut.append(bundle)
        elif low != high:
            parent[low] = high
    return cut


def _scenes(parties: Parties, sink: str, clock: Clock) -> dict[Coalitions, Scene]:
    """The entries, of which those with no fixed nodes are split by one member."""
    entries = (
        Coalitions(fixed or (node,), size - (not fixed), tuple(v for v in pool if v != node))
        for fixed, size, pool in parties.problem.coalitions
        for node in ([""] if fixed else pool)
    )
    scenes = {}
    for entry in itertools.islice(entries, _MOST_OBSERVERS):
        clock.tick()
        scenes[entry] = Scene(parties, sink, entry.fixed, keys=False)
    return scenes


def _with_colluders(
    last: Coalitions, alone: Witness, scenes: dict[Coalitions, Scene], clock: Clock
) -> list[Witness]:
    """Holders join where they cost the last observer least: its groups are emptied last."""
    network = scenes[last].parties.network
    cost = {node: 2 - bool(i) for group in alone.groups for i, node in enumerate(group)}
    holders = (node for node in last.pool if node in network.messages_at)
    chain, opened = list[Witness](), list[str]()
    for node in sorted(holders, key=lambda node: cost.get(node, 0))[: last.size]:
        heads = {network.edges[edge].head for edge in network.outgoing[node]}
        for entry, scene in scenes.items():
            clock.tick()
            able = not heads.isdisjoint(entry.fixed) and entry.allows([*entry.fixed, *opened])
            if able and (step := scene.witness(_others(opened, entry), (), only=node)):
                chain.append(step)
                opened.append(node)
                break
    final = scenes[last].witness(opened, ())
    return [*chain, final] if final else chain


def _others(nodes: list[str], entry: Coalitions) -> list[str]:
    return [node for node in nodes if node not in entry.fixed]
