"""Which workers share a process or a container."""

import heapq
from collections.abc import Iterable, Sequence

from snfc.orchestrator._planning.plan import Plan


def spread(plan: Plan, count: int, numbers: Iterable[int]) -> list[list[int]]:
    """These workers in `count` packs of nearly equal work, or one to a pack if they are fewer.

    All traffic crosses a broker, so neighbours gain nothing from being together.
    """
    work = {number: _work(plan, number) for number in numbers}
    packs: list[list[int]] = [[] for _ in range(min(count, len(work)))]
    loads = [(0, index) for index in range(len(packs))]
    for number in sorted(work, key=lambda number: -work[number]):
        load, index = loads[0]
        packs[index].append(number)
        heapq.heapreplace(loads, (load + work[number], index))
    return sorted(map(sorted, packs))


def spread_apart(plan: Plan, count: int, groups: Sequence[Sequence[int]]) -> list[list[int]]:
    """The same where no pack may mix `groups`. Each gets one, and further ones by its work."""
    works = [[_work(plan, number) for number in group] for group in groups]
    totals, heaviest = [*map(sum, works)], [*map(max, works)]
    shares = [1] * len(groups)

    def need(index: int) -> tuple[bool, bool, float]:
        """No further pack makes the work of one worker any lighter."""
        load = totals[index] / shares[index]
        return shares[index] < len(groups[index]), load > heaviest[index], load

    for _ in range(min(count, sum(map(len, groups))) - len(groups)):
        shares[max(range(len(groups)), key=need)] += 1
    spreads = (spread(plan, share, group) for share, group in zip(shares, groups, strict=True))
    return sorted(pack for packs in spreads for pack in packs)


def _work(plan: Plan, number: int) -> int:
    """The rows that a worker handles for a generation. Drawing a key costs about two."""
    code, name = plan.linear, plan.workers[number]
    if number > len(plan.node_numbers):
        heard = plan.eavesdroppers[plan.eavesdropper_numbers.index(number)]
        return 1 + len(heard.edges) * code.edge_symbols + len(heard.sets)
    dealt = sum(map(len, code.dealt.values())) if name == code.network.dealer else 0
    return 1 + len(code.heard_by([name])) * code.edge_symbols + 2 * code.drawn_by(name) + dealt
