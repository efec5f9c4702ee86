"""Seeing a run through at the terminal: signals, the progress bar, and the files at the end."""

import asyncio
import contextlib
import signal
import sys
from pathlib import Path

from snfc._cli.common import finish, log, print_json
from snfc._cli.verdict import print_result
from snfc.coding._files.text import require_writable, write_text
from snfc.orchestrator._brokers.mosquitto import acl_file
from snfc.orchestrator._result import RunResult
from snfc.orchestrator._session import Session
from snfc.protocols._transport import new_event_loop

_QUIET_SECONDS = 1.5  # a shorter run gets no progress bar
_LOG_SECONDS = 10  # between progress lines, where there is no terminal


def conduct_and_report(
    launching: contextlib.AbstractAsyncContextManager[Session],
    *,
    as_json: bool,
    report: Path | None = None,
    result: Path | None = None,
    acl: Path | None = None,
    port: int = 0,
) -> None:
    """Run to the end, print and save the result, and exit with its code."""
    for path in filter(None, (report, result, acl)):
        require_writable(path)
    signals: list[int] = []

    async def conduct() -> RunResult:
        async with contextlib.AsyncExitStack() as stack:
            session = await stack.enter_async_context(launching)
            if acl and session.deployment.roster:
                write_text(acl, acl_file(session.deployment.roster.accounts()))
            if session.plan.live:
                from snfc._pictures.live import live_page

                url = await stack.enter_async_context(live_page(session, port))
                log(f"Live at {url} (Ctrl-C ends the run)")
                live.append(session)
            stack.callback(asyncio.create_task(_show_progress(session)).cancel)
            return await session.conduct()

    def interrupt(number: int, _frame: object) -> None:
        """The first signal ends a live run in good order. No signal interrupts the clean-up."""
        if live and number == signal.SIGINT:
            loop.call_soon_threadsafe(live.pop().finish)
        elif not signals:
            signals.append(number)
            loop.call_soon_threadsafe(task.cancel)
            if asyncio.current_task(loop) is task and not asyncio.all_tasks(loop) - {task}:
                raise asyncio.CancelledError  # still reading or designing, with no await in sight

    live: list[Session] = []
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        loop = runner.get_loop()
        task = loop.create_task(conduct())
        for name in "SIGINT", "SIGTERM", "SIGHUP":
            if hasattr(signal, name) and (name != "SIGHUP" or not signal.getsignal(signal.SIGHUP)):
                signal.signal(getattr(signal, name), interrupt)
        try:
            outcome = loop.run_until_complete(task)
        except asyncio.CancelledError:
            log("snfc: interrupted")
            finish(128 + signals[0])
    if as_json:
        print_json(outcome.to_data())
    else:
        print_result(outcome)
    if outcome.failure:
        log(f"snfc: {outcome.failure}")
    if result:
        outcome.save(result)
    if report:
        from snfc._pictures.report import write_report

        write_report(outcome, report)
    finish(outcome.exit_code)


async def _show_progress(session: Session) -> None:
    await asyncio.sleep(_QUIET_SECONDS)
    if session.plan.live:
        return
    while not sys.stderr.isatty():
        await asyncio.sleep(_LOG_SECONDS)
        done, total = session.progress
        if done and total:
            log(f"Decoded {done:,} of {total:,} generations.")
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as progress:
        bar = progress.add_task("Decoding")
        while True:
            done, total = session.progress
            progress.update(bar, completed=done, total=total, refresh=True)
            await asyncio.sleep(0.25)
