"""The broker's container: Mosquitto, with its files in memory. `python -m ...broker`.

Each line of standard input is a JSON object of file names and texts. The first starts Mosquitto,
later ones make it reload them, and the end of the input ends it.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

from snfc.coding._errors import DeploymentError
from snfc.orchestrator._deployment.brokers.guard import HEAP
from snfc.orchestrator._deployment.containers import open_files

FOLDER = "/tmp"  # a tmpfs
HOST, PORT = "broker", 1883  # as the other containers reach it
CONFIG, PASSWORDS = "mosquitto.conf", "passwords"


def _write(line: str) -> None:
    os.umask(0o077)
    for name, text in json.loads(line).items():
        draft = Path(FOLDER, "draft")
        draft.write_text(text)
        draft.replace(Path(FOLDER, name))


def start(line: str) -> subprocess.Popen[bytes]:
    _write(line)
    # Mosquitto would turn the others away without a word.
    open_files.allow(Path(FOLDER, PASSWORDS).read_text().count("\n"))
    command = ["mosquitto", "-c", f"{FOLDER}/{CONFIG}"]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, env=HEAP | os.environ)


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: os._exit(128 + signal.SIGTERM))
    try:
        mosquitto = start(known := sys.stdin.readline() or sys.exit())
    except DeploymentError as error:
        sys.exit(str(error))
    threading.Thread(target=lambda: os._exit(mosquitto.wait() % 256), daemon=True).start()
    for line in sys.stdin:
        if line != known:
            _write(known := line)
            mosquitto.send_signal(signal.Signals["SIGHUP"])  # Windows imports this module too


if __name__ == "__main__":
    main()
