"""Runs a broker for as long as its own standard input stays open: `guard.py FOLDER COMMAND...`.

However the orchestrator ends, even by SIGKILL, that pipe closes; the broker is then killed and its
private folder removed. A line on the pipe makes the broker reload its access rules. This file is
run as a script, and imports nothing of snfc so as to start at once.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading


def main() -> None:
    folder, *command = sys.argv[1:]
    try:
        broker = subprocess.Popen(command, stdin=subprocess.DEVNULL)

        def follow_orchestrator() -> None:
            while os.read(0, 1):
                broker.send_signal(signal.SIGHUP)
            broker.kill()

        signal.signal(signal.SIGTERM, lambda *_: broker.kill())
        threading.Thread(target=follow_orchestrator, daemon=True).start()
        broker.wait()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
