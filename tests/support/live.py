"""Helpers for tests that use real brokers and processes."""

import contextlib
import getpass
import queue
import shutil
import subprocess
import time

import paho.mqtt.client as mqtt
import psutil
import pytest

from snfc.orchestrator._deployment.brokers.mosquitto import find_mosquitto
from snfc.orchestrator._deployment.brokers.private import free_address

needs_mosquitto = pytest.mark.skipif(
    not (find_mosquitto() and shutil.which("mosquitto_sub")), reason="Mosquitto is not installed"
)
BROKERS = ["embedded", pytest.param("mosquitto", marks=needs_mosquitto)]


def wait_for(condition, seconds=90):
    """The first true value of `condition()`. The limit only keeps a broken test from hanging."""
    deadline = (asked := time.monotonic()) + seconds
    while not (value := condition()):
        now = time.monotonic()
        assert now < deadline, "the condition never came true"
        # Listing processes or containers without a rest would slow what is waited for.
        time.sleep(min(0.25, max(0.02, 4 * (now - asked))))
        asked = time.monotonic()
    return value


def alive(processes):
    def running(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if running(process)]


@contextlib.contextmanager
def open_mosquitto(folder, *settings):
    """A Mosquitto on loopback that anyone may use, as a user would start it. Yields its port."""
    port = free_address().port
    lines = [f"user {getpass.getuser()}", f"listener {port} 127.0.0.1", "allow_anonymous true"]
    (folder / "open.conf").write_text("\n".join([*lines, *settings, ""]))
    command = [find_mosquitto(), "-c", folder / "open.conf"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as broker:
        try:
            wait_for(lambda: psutil.Process(broker.pid).net_connections())
            yield port
        finally:
            broker.kill()


class Client:
    """A plain paho client. `accepted` says whether the broker let it in."""

    def __init__(self, address, will=None):
        self.messages = []
        self._answers = answers = queue.Queue()
        self.paho = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if address.username:
            client.username_pw_set(address.username, address.password)
        if will:
            client.will_set(*will)
        client.on_connect = lambda _c, _u, _f, code, _p: answers.put(not code.is_failure)
        client.on_disconnect = lambda *_: answers.put(False)
        client.on_subscribe = lambda *_: answers.put(True)
        client.on_message = lambda _c, _u, m: self.messages.append((m.topic, bytes(m.payload)))
        client.connect(address.host, address.port)
        client.loop_start()
        self.accepted = answers.get(timeout=60)

    def subscribe(self, *topics):
        self.paho.subscribe([(topic, 0) for topic in topics])
        assert self._answers.get(timeout=60)

    def topics(self):
        return {topic for topic, _ in self.messages}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.paho.disconnect()
        self.paho.loop_stop()
