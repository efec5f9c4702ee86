"""Writes `surface/` and the files made by the release. It never replaces one that exists.

Run it with the interpreter of a checkout of the release, to freeze a part that is missing:

    PYTHONPATH=RELEASE/tests:tests RELEASE/.venv/bin/python -m released.freeze
"""

import shutil
import tempfile
from pathlib import Path

import yaml

import snfc
from released import FILES, SURFACE, command_surface, prepared_runs, python_surface
from support.live import open_mosquitto

FAULTS = {
    "seed": 7,
    "links": [
        {"edges": "all", "loss": 0.1, "duplicate": 0.05, "corrupt": 0.01},
        {"edges": ["e3"], "delay_ms": 5, "jitter_ms": 2, "rate_kbps": 800},
    ],
    "events": [
        {"at": 0.2, "kill": "v1", "seconds": 1},
        {"at": 0.4, "freeze": "s1", "seconds": 0.5},
        {"at": 0.6, "down": ["e9"], "seconds": 2},
        {"at": 0.8, "kill": "broker", "restart": False},
    ],
    "keys": {"s1": "zero", "s2": "constant", "s3": "reused", "s4": "biased"},
}


class Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data):
        return True


def prepare(folder):
    keys = prepared_runs.worker_keys(folder)
    for name in prepared_runs.FROZEN:
        if not (FILES / name).exists():
            shutil.copytree(folder / name, FILES / name)
    return keys


def orchestrate(folder):
    with open_mosquitto(folder) as port:
        results = {
            name: prepared_runs.complete(name, folder, port) for name in prepared_runs.FROZEN
        }
    # Whether any frame is rejected depends on timing. The schema holds the type of the counts.
    return {name: command_surface.shape(data | {"rejected": {}}) for name, data in results.items()}


PARTS = {
    "names": lambda _: python_surface.names(),
    "objects": lambda _: python_surface.objects(),
    "fixtures": command_surface.fixtures,
    "commands": lambda _: command_surface.commands(),
    "printed": command_surface.printed,
    "schemas": lambda _: command_surface.schemas(),
    "variables": command_surface.variables,
    "worker-keys": prepare,
    "orchestrated": orchestrate,
}

if __name__ == "__main__":
    for file in FILES / "faults.yaml", FILES / "faults.json":
        if not file.exists():
            snfc.Faults(**FAULTS).save(file)
    for part, describe in PARTS.items():
        if not (file := SURFACE / f"{part}.yaml").exists():
            with tempfile.TemporaryDirectory() as scratch:
                data = describe(Path(scratch))
            style = None if part in ("names", "objects", "commands", "schemas") else False
            file.write_text(
                yaml.dump(data, None, Dumper, default_flow_style=style, sort_keys=False, width=100)
            )
