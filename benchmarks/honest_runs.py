"""Count false alarms in live runs with sound nodes: `python benchmarks/honest_runs.py [RUNS]`.

Every edge is tapped and every node audited. One source draws from `os.urandom`, and one from an
unseeded PCG.
"""

import sys

import numpy as np

import snfc


class Permuted(snfc.Source):
    generator = None

    def keys(self, generations):
        self.generator = self.generator or np.random.default_rng()
        return self.generator.integers(0, self.field.order, (self.key_symbols, generations))


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    problems = [snfc.networks.tree(1, 2, 2, field=field) for field in (5, 256, 65521, "2^31-1")]
    nodes = {"s1": snfc.Source, "s2": Permuted, "v1": snfc.Relay}
    results = (
        snfc.run(problems[number % len(problems)], taps="all", audit="all", nodes=nodes)
        for number in range(runs)
    )
    alarms = [result.verdict for result in results if not (result.ok and result.secure)]
    print(f"{runs} honest runs, {len(alarms)} not secure", *alarms, sep="\n")
    sys.exit(bool(alarms))
