"""A long run under random faults: `python benchmarks/soak.py [MINUTES] [SEED]`.

A short run under the same kinds of fault sets the length, so that the long one takes at least the
time asked for. It fails if a generation is lost or wrong, or if memory grows.
"""

import random
import statistics
import sys

from harness import Watched, scratch, watch

import snfc

PROBLEM = snfc.networks.tree(2, 3, 3)
LINKS = [{"edges": "all", "loss": 0.05, "duplicate": 0.02, "corrupt": 0.01, "jitter_ms": 3}]


def random_event(rng: random.Random) -> dict[str, object]:
    network = PROBLEM.network
    return {"at": rng.random()} | rng.choice(
        [
            {"kill": rng.choice(network.nodes)},
            {"kill": rng.choice([*network.nodes[-3:], "broker"])},
            {"freeze": rng.choice(network.nodes), "seconds": 1},
            {"down": [rng.choice(network.edges).id], "seconds": 1},
        ]
    )


def soak(generations: int, events: int, seed: int) -> Watched:
    rng = random.Random(seed)
    faults = snfc.Faults(seed=seed, links=LINKS, events=[random_event(rng) for _ in range(events)])
    with scratch() as folder:
        PROBLEM.save(folder / "tree.yaml")
        faults.save(folder / "faults.yaml")
        options = "--backend", "processes", "--faults", folder / "faults.yaml"
        return watch("run", folder / "tree.yaml", *options, "--generations", generations)


if __name__ == "__main__":
    minutes = float(sys.argv[1]) if len(sys.argv) > 1 else 10
    seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    speed = 10**7 / soak(10**7, 0, seed).result["seconds"]
    watched = soak(int(speed * 60 * minutes), int(6 * minutes), seed)
    result, fifth = watched.result, len(watched.memory) // 5
    early = statistics.median(watched.memory[fifth : 2 * fifth])
    late = statistics.median(watched.memory[-fifth:])
    print(f"{result['seconds']:.0f} s, {result['decoded']}, restarts {result['restarts']}")
    print(f"{sum(edge['resent'] for edge in result['traffic']):,} frames resent")
    print(f"memory: {early:.0f} MB in the second fifth of the run, {late:.0f} MB in the last")
    sys.exit(late > 1.05 * early)
