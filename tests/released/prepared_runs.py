"""Writing prepared folders with whichever snfc is installed, and running the frozen ones."""

import contextlib
import json
import re
import shutil

import snfc
from released import FILES
from released.command_surface import for_each, shape, without_settings
from support import SNFC, cli, cli_json, spawn

COLUMNS = {"s1": [1.25, -2.5, 30.0], "s2": [0.5, 0.25, -7.75]}
PAIR = "pair.yaml --code masks.yaml --generations 2000 --block 250"
FROZEN = {
    "plain": f"{PAIR} --faults links.yaml --seed 1 --broker mqtt://127.0.0.1:1",
    "own-inputs": "pair.yaml --code masks.yaml --own-inputs --precision 2 --broker mqtt://127.0.0.1:1",
}
# With these, every optional part of a worker's file is written at least once.
OTHERS = {
    "faults": f"{PAIR} --faults keys.yaml --tap all --broker mqtts://127.0.0.1:1 --ca-file ca.pem",
    "binary": "problem.yaml --code code.yaml --own-inputs --modular --assume-uniform "
    "--broker mqtt://127.0.0.1:1",
    "example": "ring --code ring --broker mqtt://127.0.0.1:1",
}


def worker_keys(folder):
    """Prepare every run in `folder`, and give the paths of all keys in the workers' files."""
    for file in FILES / "ca.pem", *FILES.glob("format1/*.yaml"):
        shutil.copy(file, folder)
    problem = snfc.networks.tree(1, 2, 2, field=2**31 - 1)
    problem.save(folder / "pair.yaml")
    edges = {"e1": "m + k", "e2": "k", "e3": "m + k", "e4": "k", "e5": "e1 + e3", "e6": "e2 + e4"}
    code = snfc.Code(field=problem.field, key_symbols={"s1": 1, "s2": 1}, edges=edges)
    code.save(folder / "masks.yaml")
    links = [{"edges": "all", "duplicate": 0.1, "delay_ms": 2, "jitter_ms": 1}]
    snfc.Faults(links=links).save(folder / "links.yaml")
    snfc.Faults(links=links, keys={"s1": "zero"}).save(folder / "keys.yaml")
    environment = without_settings(folder)
    lines = [f"prepare {line} -o {name}" for name, line in (FROZEN | OTHERS).items()]
    for done in for_each(lines, lambda x: cli(*x.split(), cwd=folder, env=environment)).values():
        assert done.returncode == 0, done.stderr
    return sorted(shape(*(json.loads(f.read_text()) for f in folder.glob("*/worker-*.json"))))


def complete(name, folder, port):
    """Run a frozen folder on the broker at `port`. Every party must succeed. Gives the result."""
    for file in (FILES / name).glob("*.json"):
        text, count = re.subn(r'("port": ?)1\b', rf"\g<1>{port}", file.read_text())
        assert count == 1
        (folder / file.name).write_text(text)
    own = name == "own-inputs"
    with contextlib.ExitStack() as stack:
        workers = []
        for file in folder.glob("worker-*.json"):
            command = [*SNFC, "node", file]
            if own and (source := json.loads(file.read_text())["name"]) in COLUMNS:
                table = folder / f"{source}.csv"
                table.write_text("".join(f"{cell}\n" for cell in [source, *COLUMNS[source]]))
                command += ["--inputs", table]
            workers.append(stack.enter_context(spawn(*command)))
            stack.callback(workers[-1].kill)
        output = ("--output", folder / "sums.csv") if own else ()
        code, result = cli_json("orchestrate", folder, "--timeout", 120, *output)
        assert code == 0, result
        assert [worker.wait(90) for worker in workers] == [0] * len(workers)
    return result
