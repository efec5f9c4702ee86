import os
import sys

import pytest
from hypothesis import settings

from support import forking

# Before NumPy is loaded. The tests share the cores, so that more threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    what = "also run the cases marked thorough, and start every command in a new interpreter"
    parser.addoption("--thorough", action="store_true", help=what)


def pytest_configure(config):
    config.addinivalue_line("markers", "thorough: a case of a sweep that other cases stand for")
    forking.enabled = sys.platform == "linux" and not config.getoption("thorough")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("thorough"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("thorough")])
        items[:] = [item for item in items if not item.get_closest_marker("thorough")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skip there hides a broken set-up."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
