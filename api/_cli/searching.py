"""The progress bar of `snfc construct`."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

_QUIET_SECONDS = 1.0  # a shorter search gets no bar


@contextmanager
def search_bar(time_limit: float) -> Iterator[Callable[[Fraction, Fraction], None]]:
    """On a terminal, show the time used, and the rate and the bound that were last reported."""
    start, over, standing = time.monotonic(), threading.Event(), "Bounding the rate"

    def report(rate: Fraction, upper: Fraction) -> None:
        nonlocal standing
        standing = f"{f'Rate {rate}' if rate else 'No code yet'}, upper bound {upper}"

    def draw() -> None:
        if over.wait(_QUIET_SECONDS):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress

        columns = "{task.description}", BarColumn(), "{task.completed:.0f} of {task.total:g} s"
        console = Console(stderr=True)
        with Progress(*columns, console=console, transient=True, auto_refresh=False) as progress:
            bar = progress.add_task(standing, total=time_limit)
            while not over.is_set():
                used = time.monotonic() - start
                progress.update(bar, description=standing, completed=used, refresh=True)
                over.wait(0.25)

    # A thread, since a bound can take seconds in which the search has nothing to report.
    drawing = threading.Thread(target=draw, daemon=True)
    if sys.stderr.isatty():
        drawing.start()
    try:
        yield report
    finally:
        over.set()
        if drawing.is_alive():
            drawing.join()
