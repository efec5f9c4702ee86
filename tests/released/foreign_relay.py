"""A relay for prime fields that follows docs/protocol.md, and uses nothing of snfc.

python foreign_relay.py worker-N.json
"""

import json
import queue
import secrets
import struct
import sys
import time
import zlib
from pathlib import Path

import paho.mqtt.client as mqtt

HEADER = struct.Struct("<4sBBH8sIIQII")
SYMBOLS, ACKNOWLEDGEMENT = 1, 2


class Relay:
    def __init__(self, config):
        self.config = config
        self.timing = config["timing"]
        self.root = f"snfc/{config['run']}/"
        self.run_id = bytes.fromhex(config["run"])
        self.width = next(w for w in (1, 2, 4, 8) if config["field"] - 1 < 256**w)
        self.letter = {1: "B", 2: "H", 4: "I", 8: "Q"}[self.width]
        self.incoming = [edge["edge"] for edge in config["incoming"]]
        self.outgoing = [edge["edge"] for edge in config["outgoing"]]
        self.session, self.revision, self.down = None, 0, []
        self.stopped = False
        self.reported = 0.0
        self.begin(0, 0)

        self.events = queue.SimpleQueue()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.username_pw_set(config["broker"]["username"], config["broker"]["password"])
        self.client.on_connect = lambda *_: self.subscribe()
        self.client.on_subscribe = lambda *_: self.events.put(("subscribed", b""))
        self.client.on_message = lambda _, __, got: self.events.put((got.topic, got.payload))

    def subscribe(self):
        topics = [f"control/{self.config['number']}"]
        topics += [f"edge/{edge}" for edge in self.incoming]
        topics += [f"ack/edge/{edge}" for edge in self.outgoing]
        self.client.subscribe([(self.root + topic, 0) for topic in topics])

    def begin(self, epoch, first_block):
        self.epoch, self.next_block = epoch, first_block
        self.arrived = {edge: {} for edge in self.incoming}
        self.unacknowledged = {edge: {} for edge in self.outgoing}
        self.acknowledged = dict.fromkeys(self.outgoing, first_block)

    def report(self):
        status = {"session": self.session, "revision": self.revision, "epoch": self.epoch}
        status["stopped"] = self.stopped
        self.reported = time.monotonic()
        topic = f"{self.root}status/{self.config['number']}"
        return self.client.publish(topic, json.dumps(status))

    def obey(self, command):
        if command.get("session") != self.session or command.get("revision", 0) <= self.revision:
            return
        self.revision = command["revision"]
        if command.get("epoch", 0) != self.epoch:
            self.begin(command.get("epoch", 0), command.get("first_block", 0))
        self.down = command.get("down") or []
        self.stopped = bool(command.get("stop"))
        self.report().wait_for_publish(5)

    def frame(self, kind, edge, block, generations, rows, payload):
        start = (b"SNFC", 1, kind, self.width, self.run_id, self.epoch, edge)
        body = HEADER.pack(*start, block, generations, rows) + payload
        return body + struct.pack("<I", zlib.crc32(body))

    def receive(self, kind, edge, frame):
        if len(frame) < HEADER.size + 4 or struct.pack("<I", zlib.crc32(frame[:-4])) != frame[-4:]:
            return
        *start, block, generations, rows = HEADER.unpack_from(frame)
        if start != [b"SNFC", 1, kind, self.width, self.run_id, self.epoch, edge]:
            return
        payload = frame[HEADER.size : -4]
        if kind == ACKNOWLEDGEMENT:
            mask = int.from_bytes(payload, "little")
            self.acknowledged[edge] = max(self.acknowledged[edge], block)
            for sent in list(self.unacknowledged[edge]):
                if sent < block or mask >> (sent - block) & 1:
                    del self.unacknowledged[edge][sent]
            return
        if self.next_block <= block < self.next_block + self.timing["window"]:
            flat = struct.unpack(f"<{rows * generations}{self.letter}", payload)
            self.arrived[edge][block] = [
                flat[row * generations : (row + 1) * generations] for row in range(rows)
            ]
        missing = self.next_block
        while missing in self.arrived[edge]:
            missing += 1
        mask = sum(1 << (b - missing) for b in self.arrived[edge] if 0 < b - missing < 64)
        answer = self.frame(ACKNOWLEDGEMENT, edge, missing, 0, 0, mask.to_bytes(8, "little"))
        self.client.publish(f"{self.root}ack/edge/{edge}", answer)

    def combine(self):
        n, q = self.config["edge_symbols"], self.config["field"]
        limit = min(self.acknowledged.values()) + self.timing["window"]
        while self.next_block < limit and all(self.next_block in a for a in self.arrived.values()):
            block = self.next_block
            stack = [row for edge in self.incoming for row in self.arrived[edge].pop(block)]
            for i, edge in enumerate(self.outgoing):
                flat = [
                    sum(c * x for c, x in zip(row, column, strict=True)) % q
                    for row in self.config["matrix"][i * n : (i + 1) * n]
                    for column in zip(*stack, strict=True)
                ]
                payload = struct.pack(f"<{len(flat)}{self.letter}", *flat)
                frame = self.frame(SYMBOLS, edge, block, len(stack[0]), n, payload)
                self.unacknowledged[edge][block] = (frame, 0.0)
            self.next_block += 1

    def transmit(self):
        now = time.monotonic()
        for edge, frames in self.unacknowledged.items():
            for block, (frame, due) in frames.items():
                if due <= now and edge not in self.down:
                    self.client.publish(f"{self.root}edge/{edge}", frame)
                    frames[block] = (frame, now + self.timing["resend_after"])

    def serve(self):
        self.client.connect(self.config["broker"]["host"], self.config["broker"]["port"])
        self.client.loop_start()
        deadline = time.monotonic() + self.timing["join_timeout"]
        while not self.stopped:
            try:
                topic, payload = self.events.get(timeout=0.02)
            except queue.Empty:
                topic, payload = "", b""
            match topic.removeprefix(self.root).split("/"):
                case ["subscribed"]:
                    self.session, self.revision = secrets.token_hex(4), 0
                    self.begin(0, 0)
                    self.report()
                case ["control", _]:
                    deadline = time.monotonic() + 3 * self.timing["patience"]
                    self.obey(json.loads(payload))
                case ["edge", edge]:
                    self.receive(SYMBOLS, int(edge), payload)
                case ["ack", "edge", edge]:
                    self.receive(ACKNOWLEDGEMENT, int(edge), payload)
            self.combine()
            self.transmit()
            if self.session and time.monotonic() > self.reported + self.timing["heartbeat"]:
                self.report()
            if time.monotonic() > deadline:
                sys.exit("the orchestrator is silent")
        self.client.disconnect()
        self.client.loop_stop()


if __name__ == "__main__":
    Relay(json.loads(Path(sys.argv[1]).read_text())).serve()
