"""The HTML report."""

from snfc._pictures.page import build_page
from snfc.coding._files.text import PathLike, write_text
from snfc.orchestrator._judging.result import RunResult


def write_report(result: RunResult, path: PathLike) -> None:
    """Write one HTML page that works offline: verdict, network, rate and eavesdroppers.

    The file appears whole or not at all; InputError says why it could not be written. It holds the
    problem, the code's equations and samples of test messages, but no keys and no real inputs.
    """
    write_text(path, build_page(result, live=False).html)
