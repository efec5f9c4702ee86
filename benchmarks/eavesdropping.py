"""`snfc eavesdrop` on a short and a long capture of one edge, in Ethernet's 1,448-byte segments."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import dpkt
import numpy as np

import snfc
from snfc.protocols._frames import FrameFormat, Kind, symbol_bytes

GENERATIONS, SEGMENT = 60_000, 1448  # in a block; bytes
# A child's peak of memory starts at its parent's size, so a small process stands between.
_MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
"""


def measure() -> list[tuple[str, str]]:
    """Rows of (what, measured)."""
    (size, seconds, memory), (longer, more_seconds, more_memory) = map(_attack, (100, 2000))
    speed = (longer - size) / (more_seconds - seconds)
    what = f"eavesdrop, a capture of {longer:.0f} MB against {size:.0f} MB"
    growth = f"memory x{more_memory / memory:.2f} ({more_memory:.0f} MB)"
    return [(what, f"{growth}, {speed:.0f} MB a processor second")]


def _attack(blocks: int) -> tuple[float, float, float]:
    """The capture's MB, the processor seconds, and the peak of resident MB."""
    problem = snfc.networks.line(1, 2, field=65521)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        problem.save(folder / "problem.yaml")
        edges = {"e1": [[1, 1]], "e2": [[0, 1]]}
        snfc.Code(field=65521, key_symbols={"s1": 1}, edges=edges).save(folder / "code.yaml")
        _write(folder / "e1.pcap", FrameFormat("0" * 16, problem.gf, 1, GENERATIONS), blocks)
        line = ["eavesdrop", "problem.yaml", "--code", "code.yaml", "e1.pcap", "--json"]
        command = [sys.executable, "-c", _MEASURED, sys.executable, "-m", "snfc", *line]
        attack = subprocess.run(command, cwd=folder, capture_output=True, check=True)
        found, (seconds, peak) = json.loads(attack.stdout), attack.stderr.split()[-2:]
        if found.get("generations") != blocks * GENERATIONS:
            raise AssertionError(f"not every block was heard: {found}")
        size = (folder / "e1.pcap").stat().st_size
    return size / 1e6, float(seconds), int(peak) / 1e3


def _write(path: Path, frames: FrameFormat, blocks: int) -> None:
    rng, topic, sent = np.random.default_rng(0), f"snfc/{frames.run}/edge/1".encode(), 0
    with path.open("wb") as file:
        writer = dpkt.pcap.Writer(file, snaplen=1 << 18)
        for block in range(blocks):
            symbols = frames.field.random(rng, 1, GENERATIONS)
            frame = frames.pack(Kind.SYMBOLS, (1, 1, block), symbols.shape, symbol_bytes(symbols))
            body = len(topic).to_bytes(2) + topic + frame
            length = [len(body) & 127 | 128, len(body) >> 7 & 127 | 128, len(body) >> 14]
            data = bytes([0x30, *length]) + body
            for at in range(0, len(data), SEGMENT):
                tcp = dpkt.tcp.TCP(dport=1883, seq=sent + at, flags=0, data=data[at : at + SEGMENT])
                tcp.sum = 1  # so that dpkt spends no time on it
                ip = dpkt.ip.IP(p=6, sum=1, len=20 + len(tcp), data=bytes(tcp))
                writer.writepkt(dpkt.ethernet.Ethernet(data=bytes(ip)), 0)
            sent += len(data)


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
