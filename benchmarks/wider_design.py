"""Designs for the families of the wider model, against their known capacities and key rates.

Run `python benchmarks/wider_design.py [FAMILY...]`. It prints each design that falls short, and a
line for each family. Every code is checked again from its file form. Times are CPU seconds.
"""

import itertools
import sys
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

import snfc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import families
from support.families import Known

FIELDS = 65521, 2, 256, 5
TIME_LIMIT = 10


def in_fields(make: Callable[..., Known], sizes: list[tuple[int, ...]]) -> Iterator[Known]:
    """Every size in the first field, and in each of the others every third size."""
    for number, size in enumerate(sizes):
        yield make(*size, field=FIELDS[0])
        yield make(*size, field=FIELDS[1 + number % 3])


def grid(*ranges: range | list[int]) -> list[tuple[int, ...]]:
    return list(itertools.product(*ranges))


SWEEPS: dict[str, Callable[[], Iterator[Known]]] = {
    "multicast": lambda: in_fields(
        families.multicast,
        [
            (n, cut, taps, parts, rank)
            for n, cut in [(3, 2), (5, 3), (6, 4), (6, 5)]
            for taps, (parts, rank) in itertools.product(
                range(1, cut + 1), [(1, 1), (3, 1), (3, 2), (5, 4)]
            )
        ],
    ),
    "summation": lambda: in_fields(
        families.summation, [(k, t) for k in (2, 3, 6, 12, 30) for t in {0, 1, k // 2, k - 2}]
    ),
    "graph": lambda: in_fields(families.key_graph, grid([5, 8, 13], [1, 2], range(5))),
    "vector": lambda: in_fields(families.vector, grid([4, 7, 16], [1, 2, 3], [1, 2, 4])),
    "hierarchy": lambda: in_fields(families.hierarchy, grid([2, 3, 4], [1, 2, 3, 4], range(6))),
    "cyclic": lambda: in_fields(
        families.cyclic, [(k, b) for k in (3, 4, 6, 7, 12) for b in range(1, min(k, 6))]
    ),
    "stations": lambda: in_fields(
        families.stations,
        [(k, n, z) for k in (2, 6) for n in (2, 4, 7) for z in {1, n // 2, n - 1}],
    ),
    "large": lambda: iter(
        [
            families.summation(200, 20),
            families.summation(200, 20, field=2),
            families.summation(200, 20, shared_keys="pairwise"),
            families.hierarchy(10, 20, 20)._replace(dealt=Fraction(199)),
            families.hierarchy(10, 20, 20, shared_keys="pairwise"),
            families.hierarchy(5, 5, 4),
            families.multicast(12, 10, 6, 4, 3),
            families.stations(20, 20, 9),
        ]
    ),
}


def fault(known: Known) -> tuple[str | None, float]:
    start = time.process_time()
    try:
        design = snfc.construct(known.problem, time_limit=TIME_LIMIT)
    except snfc.NoCodeError as error:
        proved = not known.capacity and "no code of positive rate exists" in str(error)
        return None if proved else str(error), time.process_time() - start
    seconds, code = time.process_time() - start, design.code
    dealt = Fraction(code.dealt_symbols, code.message_symbols)
    if design.rate != known.capacity or not design.optimal:
        return f"rate {design.rate} of {known.capacity}, upper bound {design.upper}", seconds
    if known.dealt is not None and dealt > known.dealt:
        return f"{dealt} dealt symbols for each message symbol, not {known.dealt}", seconds
    most = 2000 if design.method == "transform" and design.verified == "construction" else None
    result = snfc.verify(known.problem, code, max_sets=most)
    if not result.decodable or result.secure is False or (not most and not result.secure):
        return f"verify says decodable {result.decodable}, secure {result.secure}", seconds
    return None, seconds


if __name__ == "__main__":
    time.monotonic = time.process_time  # so that time limits mean the same on a busy machine
    for family in sys.argv[1:] or SWEEPS:
        times, met = [], 0
        for known in SWEEPS[family]():
            wrong, seconds = fault(known)
            times.append(seconds)
            met += not wrong
            if wrong or seconds > TIME_LIMIT / 3 or family == "large":
                print(f"  {known.name}: {seconds:.1f} s{f', {wrong}' * bool(wrong)}", flush=True)
        print(f"{family}: {met} of {len(times)} as known; {max(times):.1f} s at most", flush=True)
