"""Runs a broker while its own standard input stays open: `guard.py FOLDER RELOAD COMMAND...`.

However the orchestrator ends, even by SIGKILL, that pipe closes; the broker is then killed and its
private folder removed. A line on the pipe makes the broker reload its access rules, which it is
told by a "signal" or by a "line" on its own input, as RELOAD says. This file is run as a script,
and imports nothing of snfc so as to start at once.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading

# Else glibc gives each frame's memory back to the system: that costs Mosquitto most of its time.
HEAP = {"MALLOC_MMAP_THRESHOLD_": str(4 << 20), "MALLOC_TRIM_THRESHOLD_": str(16 << 20)}


def main() -> None:
    folder, reload, *command = sys.argv[1:]
    try:
        broker = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, env=HEAP | os.environ)

        def follow_orchestrator() -> None:
            assert broker.stdin
            while os.read(0, 1):
                if reload == "line":
                    broker.stdin.write(b"\n")
                elif sys.platform != "win32":
                    broker.send_signal(signal.SIGHUP)
            broker.kill()

        signal.signal(signal.SIGTERM, lambda *_: broker.kill())
        threading.Thread(target=follow_orchestrator, daemon=True).start()
        broker.wait()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
