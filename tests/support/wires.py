"""A small wide problem for runs on separate links, and what tcpdump and tshark find on those."""

import contextlib
import json
import re
import shutil
import subprocess
from collections import defaultdict

import pytest

from snfc import Problem
from support import wider
from support.containers import background

needs_capturing = pytest.mark.skipif(
    not all(map(shutil.which, ["tcpdump", "tshark", "mergecap"])),
    reason="tcpdump or tshark is not installed",
)
# Two users with dealt pads, and two sinks. Only e3 leaks: it carries the sum in the clear.
PROBLEM = Problem(
    field=251,
    sources=["a", "b"],
    sinks=["t", "w"],
    edges=wider.links("a>t b>t t>w"),
    target="sum",
    secret="identity",
    shared_keys="dealer",
    wiretap=1,
    curious=[{"nodes": ["t"]}],
)
CODE = wider.dealer_code(PROBLEM)


def saved(folder):
    """The two as arguments of a command."""
    PROBLEM.save(folder / "problem.yaml")
    CODE.save(folder / "code.yaml")
    return folder / "problem.yaml", "--code", folder / "code.yaml"


def verdict(result):
    """Of a result's JSON, what does not depend on the keys that were drawn."""
    taps = [
        [tap.get(k) for k in ("edges", "nodes", "predicted", "measured")] for tap in result["taps"]
    ]
    return taps, [result[key] for key in ("ok", "secure", "decoded", "audit", "failure")]


def held(process):
    """Wait for the prompt of `--hold`. Returns each edge's interface, as the run has told it."""
    told = ""
    while "Press Enter" not in told:
        told += (line := process.stderr.readline())
        assert line, told
    return dict(re.findall(r"(?m)^(\w+) is on (\S+)\.$", told))


@contextlib.contextmanager
def capturing(folder, interfaces, prefix=()):
    """One tcpdump for each interface. Yields their files."""
    files = [folder / f"{interface}.pcap" for interface in interfaces]
    with contextlib.ExitStack() as stack:
        dumps = []
        for interface, file in zip(interfaces, files, strict=True):
            options = "-U", "--immediate-mode", "-B", 65536, "-Z", "root", "-w", file
            dumps.append(
                stack.enter_context(background(*prefix, "tcpdump", "-i", interface, *options))
            )
        for dump in dumps:
            assert any("listening on" in line for line in dump.stderr)
        yield files


class Heard:
    """One capture. `talkers` are the pairs of addresses between which TCP or UDP went."""

    def __init__(self):
        self.talkers, self.users, self.messages = set(), set(), defaultdict(list)

    @property
    def channels(self):
        return {channel.removeprefix("ack/") for channel in self.messages}


def read(files):
    """What tshark finds in each file."""
    merged = files[0].with_name("merged.pcapng")
    subprocess.run(["mergecap", "-a", "-I", "none", "-w", merged, *files], check=True)
    fields = "frame.interface_id", "ip.src", "ip.dst", "mqtt.username", "mqtt.topic", "mqtt.msg"
    command = ["tshark", "-n", "-r", merged, "-Y", "ip and (tcp or udp)", "-T", "json"]
    output = subprocess.check_output([*command, *(f"-e{field}" for field in fields)])
    found = [Heard() for _ in files]
    for packet in json.loads(output):
        layers = defaultdict(list, packet["_source"]["layers"])
        heard = found[int(layers["frame.interface_id"][0])]
        heard.talkers.add(frozenset([layers["ip.src"][-1], layers["ip.dst"][-1]]))
        heard.users.update(layers["mqtt.username"])
        for topic, message in zip(layers["mqtt.topic"], layers["mqtt.msg"], strict=False):
            heard.messages[topic.split("/", 2)[2]].append(bytes.fromhex(message))
    return found
