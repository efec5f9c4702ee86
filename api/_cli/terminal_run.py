"""Seeing a run through at the terminal: signals, the progress bar, and the files at the end."""

import asyncio
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from snfc._cli.common import finish, log, print_json
from snfc._cli.earlier import EarlierFiles
from snfc._cli.result_table import print_result
from snfc.coding._errors import InputError
from snfc.coding._files.text import write_text
from snfc.orchestrator._deployment.brokers.mosquitto import acl_file
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._launch import Staged
from snfc.orchestrator._session import LINKS_TOLD, Session
from snfc.protocols._transport import new_event_loop

_QUIET_SECONDS = 1.5  # a shorter run gets no progress bar
_LOG_SECONDS = 10  # between progress lines, where there is no terminal


def conduct_and_report(
    staging: contextlib.AbstractContextManager[Staged],
    *,
    as_json: bool,
    report: Path | None = None,
    result: Path | None = None,
    acl: Path | None = None,
    port: int = 0,
    hold: bool = False,
) -> None:
    """Run to the end, print and save the result, and exit with its code.

    An earlier result or report stays in place only if the input is refused before the run starts,
    and is given up only for a verdict.
    """
    _on_signals(lambda number: sys.exit(128 + number))
    earlier, started = EarlierFiles(), asyncio.Event()
    try:
        earlier.set_aside(filter(None, (result, report)))
        # What a user's class prints must not get into the JSON.
        with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout), staging as staged:
            outcome = _conduct_until_interrupted(staged, acl, port, started, hold=hold)
        try:  # the files first, so that a closed pipe loses nothing
            _save(outcome, result, report)
            if not outcome.failure:
                earlier.discard()
        finally:
            if as_json:
                print_json(outcome.to_data())
            else:
                print_result(outcome)
    except InputError:
        if not started.is_set():
            earlier.put_back()
        raise
    finally:
        for file, aside in earlier.moved.items():
            log(f"The earlier {file.name} is kept as {aside}.")
    if outcome.failure:
        log(f"snfc: {outcome.failure}")
    finish(outcome.exit_code)


def _save(outcome: RunResult, result: Path | None, report: Path | None) -> None:
    if result:
        outcome.save(result)
    if report:
        from snfc._pictures.report import write_report

        write_report(outcome, report)


def _on_signals(handler: Callable[[int], None]) -> None:
    signal.signal(signal.SIGINT, lambda number, _: handler(number))
    signal.signal(signal.SIGTERM, lambda number, _: handler(number))
    for name in "SIGHUP", "SIGBREAK":  # a system has one or the other
        if (other := getattr(signal, name, None)) and signal.getsignal(other) != signal.SIG_IGN:
            signal.signal(other, lambda number, _: handler(number))


def _conduct_until_interrupted(
    staged: Staged, acl: Path | None, port: int, started: asyncio.Event, *, hold: bool
) -> RunResult:
    """A first Ctrl-C ends a live run in good order. No signal interrupts the clean-up."""
    live: list[Session] = []
    signals: list[int] = []
    cleaning = False

    async def conduct() -> RunResult:
        nonlocal cleaning
        async with staged.launch() as session, contextlib.AsyncExitStack() as stack:
            try:
                if acl and session.deployment.roster:
                    write_text(acl, acl_file(session.deployment.roster.accounts()))
                if hold:
                    await _hold(session)
                if staged.plan.live:
                    from snfc._pictures.live import live_page

                    url = await stack.enter_async_context(live_page(session, port))
                    live.append(session)
                    log(f"Live at {url} (Ctrl-C ends the run)")
                else:
                    stack.callback(asyncio.create_task(_show_progress(session)).cancel)
                started.set()
                return await session.conduct()
            finally:
                cleaning = True

    def interrupt(number: int) -> None:
        if live and number == signal.SIGINT:
            live.pop().finish()
        elif not signals and not cleaning:
            signals.append(number)
            task.cancel()

    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        loop = runner.get_loop()
        task = loop.create_task(conduct())

        def pass_on(number: int) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(interrupt, number)

        _on_signals(pass_on)
        try:
            return loop.run_until_complete(task)
        except asyncio.CancelledError:
            log("snfc: interrupted")
            finish(128 + signals[0])


async def _hold(session: Session) -> None:
    """The brokers and links are up, and no worker has started: the time to begin a capture."""
    for line in session.whereabouts[LINKS_TOLD:]:
        log(line)
    log(f"The broker is at {session.deployment.address.url}. Press Enter to start the run.")

    def read() -> None:
        with contextlib.suppress(OSError):
            while os.read(0, 1) not in (b"", b"\n"):
                pass

    # No executor's thread will do, since Ctrl-C would then wait for the line too.
    (reader := threading.Thread(target=read, daemon=True)).start()
    while reader.is_alive():
        await asyncio.sleep(0.05)


async def _show_progress(session: Session) -> None:
    await asyncio.sleep(_QUIET_SECONDS)
    while not sys.stderr.isatty():
        await asyncio.sleep(_LOG_SECONDS)
        done, total = session.testing or session.progress
        if done and total:
            log(f"Decoded {done:,} of {total:,} {'test ' * bool(session.testing)}generations.")
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as progress:
        bar = progress.add_task("Decoding")
        while True:
            done, total = session.testing or session.progress
            doing = "Testing" if session.testing else "Decoding"
            progress.update(bar, description=doing, completed=done, total=total, refresh=True)
            await asyncio.sleep(0.25)
