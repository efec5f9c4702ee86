"""How a container of `snfc run` begins: `python -m ...entry MODULE` runs MODULE once it has input.

A container that the user starts again has a new standard input. If the orchestrator has died
meanwhile, no one will ever write to that or close it, so the container waits only so long.
"""

import os
import runpy
import select
import signal
import sys

from snfc.orchestrator._deployment.containers import open_files

_WAIT_SECONDS = 20
_DEPLOYMENT_FAILED = 3


def main() -> None:
    # A container's first process ignores a signal that it does not handle.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(128 + signal.SIGTERM))
    if not select.select([sys.stdin], [], [], _WAIT_SECONDS)[0]:
        print(f"no orchestrator spoke to its container in {_WAIT_SECONDS} s", file=sys.stderr)
        sys.exit(_DEPLOYMENT_FAILED)
    open_files.allow()
    runpy.run_module(sys.argv.pop(1), run_name="__main__")


if __name__ == "__main__":
    main()
