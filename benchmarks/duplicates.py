"""Live runs whose sources are started a second time in mid-run: `duplicates.py RUNS`."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.prepared import run_with_duplicates

if __name__ == "__main__":
    outcomes: Counter[str] = Counter()
    wrong_rows = 0
    for run in range(int(sys.argv[1])):
        with tempfile.TemporaryDirectory() as folder:
            code, result, wrong = run_with_duplicates(Path(folder), blocks=1 + 7 * run % 100)
        outcomes[f"exit {code}: {result['failure'] or 'no failure'}"] += 1
        wrong_rows += wrong or 0
    print(f"{wrong_rows} wrong rows were written", dict(outcomes))
    sys.exit(bool(wrong_rows))
