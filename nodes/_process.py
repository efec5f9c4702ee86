"""A worker as a process of its own: `python -m snfc.nodes._process [CONFIG] [--linger]`.

Without a file, the configuration is the first line of standard input, and the worker ends when
standard input does: that is how it notices the death of the orchestrator that started it. On that
line, the key `parcel` may bring a class of the user's. A line with the key `pack` holds several
configurations, and each further line is then an `Order`. With `--template` it forks into workers.
"""

import asyncio
import contextlib
import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable

from snfc.coding._errors import InputError, SnfcError, Terminated
from snfc.coding._files.text import PathLike
from snfc.nodes._loading import ClassFile, Parcel, fitting
from snfc.nodes._pack import Order, serve_pack
from snfc.nodes._serve import failed_worker, make_worker, serve
from snfc.protocols._config import WorkerConfig
from snfc.protocols._transport import new_event_loop


def work(
    config: WorkerConfig,
    inputs: PathLike | None = None,
    *,
    own: ClassFile | Parcel | None = None,
    linger: bool = False,
    quiet: bool = False,
    decimal_mark: str | None = None,
    sheet: str | None = None,
) -> None:
    """Serve one run. With `linger`, stay until terminated, as a container in a stack must.

    Unless it is `quiet`, it says on standard error what it is waiting for. What is wrong with a
    parcel is told to the orchestrator that sent it.
    """
    if inputs and not config.own_inputs:
        raise InputError(
            f"{config.name} takes no file: only sources do, in a run prepared with --own-inputs"
        )
    if config.own_inputs and not inputs:
        raise InputError(f"{config.name} reads its own file in this run: name it with --inputs")
    if not inputs and (decimal_mark or sheet):
        raise InputError("--decimal-mark and --sheet describe --inputs, which is not given")
    _end_on_sigterm(linger)
    with contextlib.ExitStack() as stack:
        table = None
        if inputs and config.own_inputs:
            from snfc.formats._tables.inputs import open_column

            names = config.sources or config.name
            field, agreed = config.frame_format.field, config.own_inputs
            table = stack.enter_context(
                open_column(inputs, names, field, agreed, decimal_mark=decimal_mark, sheet=sheet)
            )
            _log(f"{table.summary} {table.encoding.describe()}")  # on this host, and nowhere else
        try:
            found = own.open() if isinstance(own, Parcel) else own
            loaded = fitting(found.load().own, config.name, config.role) if found else None
            worker = make_worker(config, table, loaded)
        except InputError as error:
            if not isinstance(own, Parcel):
                raise
            worker = failed_worker(config, str(error))
        if not quiet:
            worker.log = _log
        runner = stack.enter_context(asyncio.Runner(loop_factory=new_event_loop))
        runner.run(serve(worker))
    while linger:
        time.sleep(3600)


def _work_as_pack(configs: list[WorkerConfig], lines: Iterable[bytes]) -> None:
    _end_on_sigterm(linger=False)
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        loop, orders = runner.get_loop(), asyncio.Queue[Order]()
        _follow_parent(lines, lambda order: loop.call_soon_threadsafe(orders.put_nowait, order))
        runner.run(serve_pack(configs, orders))


def _end_on_sigterm(linger: bool) -> None:
    def end(*_: object) -> None:
        raise Terminated(0 if linger else 128 + signal.SIGTERM)

    signal.signal(signal.SIGTERM, end)


def _log(text: str) -> None:
    with contextlib.suppress(OSError):  # a run does not depend on who reads along
        print(text, file=sys.stderr, flush=True)


def _follow_parent(
    lines: Iterable[bytes], obey: Callable[[Order], object] = lambda _: None
) -> None:
    def follow() -> None:
        try:
            for line in lines:
                with contextlib.suppress(RuntimeError):  # the work has just ended
                    obey(json.loads(line))
        finally:
            os._exit(0)

    threading.Thread(target=follow, daemon=True).start()


def main() -> None:
    files = [argument for argument in sys.argv[1:] if argument != "--linger"]
    parcel = None
    try:
        if files:
            config = WorkerConfig.load(files[0])
        else:
            # Not sys.stdin, whose lock the interpreter would wait for in vain as it exits.
            lines = os.fdopen(0, "rb", closefd=False)
            given = json.loads(lines.readline() or sys.exit())
            if "pack" in given:
                _work_as_pack([WorkerConfig(**each) for each in given.pop("pack")], lines)
                return
            parcel = Parcel(**given.pop("parcel")) if "parcel" in given else None
            config = WorkerConfig(**given)
            _follow_parent(lines)
        # An orchestrator takes the last line that its child wrote for the cause of its end.
        work(config, own=parcel, linger="--linger" in sys.argv, quiet=not files)
    except SnfcError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
    except Exception:
        traceback.print_exc()
        sys.exit(4)  # Python's own 1 would mean that the answer is no


if __name__ == "__main__":
    if sys.argv[1:] == ["--template"]:
        from snfc.nodes._template import serve_forks

        del sys.argv[1:]
        serve_forks(main)
    else:
        main()
