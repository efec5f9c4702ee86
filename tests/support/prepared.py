"""Prepared runs on a Mosquitto with default settings, whose sources read their own files."""

import contextlib
import json

import numpy as np

import snfc
from support import SNFC, cli_json, spawn
from support.gallery import masked_pair
from support.live import Client, open_mosquitto, wait_for

PAIR, MASKING = masked_pair(65521)


class OwnRun:
    """`heard` is a client that hears every topic, and `columns` holds each source's values."""

    def __init__(self, folder, stack, port, rows, options, faults):
        self.folder, self._stack = folder, stack
        PAIR.save(folder / "problem.yaml")
        MASKING.save(folder / "code.yaml")
        snfc.Faults(**faults).save(folder / "faults.yaml")
        given = ("problem.yaml", "--code", "code.yaml", "--faults", "faults.yaml", "--own-inputs")
        where = ("--broker", f"mqtt://127.0.0.1:{port}", "-o", folder / "run")
        code, prepared = cli_json("prepare", *given, *where, *options, cwd=folder)
        assert code == 0, prepared
        self.files = prepared["workers"]
        values = np.random.default_rng(rows).integers(1, 10_000, (2, rows))
        self.columns = dict(zip(PAIR.sources, values, strict=True))
        for name, column in self.columns.items():
            np.savetxt(folder / f"{name}.csv", column, "%d", header=name, comments="")
        self.heard = stack.enter_context(Client(snfc.BrokerAddress(host="127.0.0.1", port=port)))
        self.heard.subscribe("#")

    def spawn(self, *command):
        process = self._stack.enter_context(spawn(*command, cwd=self.folder))
        self._stack.callback(process.kill)
        return process

    def start(self, name, program=(*SNFC, "node")):
        own = ("--inputs", f"{name}.csv") if name in self.columns else ()
        return self.spawn(*program, self.files[name], *own)

    def start_all(self, **programs):
        return {
            name: self.start(name, programs.get(name.split()[0], (*SNFC, "node")))
            for name in self.files
        }

    def orchestrate(self):
        return self.spawn(*SNFC, "orchestrate", "run", "--output", "sums.csv", "--json")

    def frames(self, part, kind):
        """The frames of one kind that were published under a part of the topics."""
        return [data for t, data in self.heard.messages if part in t and data[5] == kind]

    def await_real_rows(self, blocks=1):
        wait_for(lambda: len(self.frames("/input/1", 4) + self.frames("/input/1", 6)) >= blocks)

    def finish(self, orchestrator):
        """Its exit code, its result, and how many rows it wrote wrongly (None: it wrote none)."""
        output, errors = orchestrator.communicate(timeout=200)
        assert "Traceback" not in errors, errors
        wrong = None
        if (self.folder / "sums.csv").exists():
            sums = np.loadtxt(self.folder / "sums.csv", int, skiprows=1)
            wrong = int(np.count_nonzero(sums != sum(self.columns.values())))
        return orchestrator.returncode, json.loads(output), wrong


@contextlib.contextmanager
def own_run(folder, rows, *options, **faults):
    with open_mosquitto(folder) as port, contextlib.ExitStack() as stack:
        yield OwnRun(folder, stack, port, rows, options, faults)


def run_with_duplicates(folder, rows=60_000, blocks=30):
    """Start every source a second time, once so many blocks of real rows have been released."""
    links = [{"edges": "all", "delay_ms": 100}]
    with own_run(folder, rows, "--block", 100, links=links) as run:
        run.start_all()
        orchestrator = run.orchestrate()
        run.await_real_rows(blocks)
        for source in run.columns:
            run.start(source)
        return run.finish(orchestrator)
