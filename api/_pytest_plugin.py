"""The pytest fixtures. pytest loads this file at every start, so it imports nothing until used."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from snfc.protocols._config import BrokerAddress
    from snfc.testing import Testbed


@pytest.fixture(scope="session")
def snfc_broker() -> Iterator["BrokerAddress"]:
    """An MQTT broker on loopback, whose one user may use every topic.

    It has `host`, `port`, `username` and `password`. Pass it to a run as `broker=` to watch or
    disturb the edges with clients of your own.
    """
    from snfc._api import block_on
    from snfc.orchestrator._deployment.brokers.private import start_open_broker

    broker = block_on(start_open_broker())
    yield broker.address
    broker.close()


@pytest.fixture
def snfc_testbed(tmp_path: Path) -> "Testbed":
    """Runs codes live (`run`, `run_async`) and judges them (`assert_secure`, ...)."""
    from snfc.testing import Testbed

    return Testbed(tmp_path)
