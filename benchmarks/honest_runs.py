"""Count false alarms in live runs with sound keys: `python benchmarks/honest_runs.py [RUNS]`."""

import sys

import snfc

if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    problems = [snfc.networks.tree(2, 2, 2, field=field) for field in (5, 256)]
    results = (snfc.run(problems[number % 2], taps="all") for number in range(runs))
    alarms = [result.verdict for result in results if not result.ok]
    print(f"{runs} honest runs with every edge tapped, {len(alarms)} alarms", *alarms, sep="\n")
    sys.exit(bool(alarms))
