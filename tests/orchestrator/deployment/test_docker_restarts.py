"""The user stops and starts the containers of `snfc run --backend docker`."""

import asyncio
import os
from unittest import mock

import pytest
from docker.errors import APIError

import snfc
from snfc.orchestrator._deployment.containers import fleet
from snfc.orchestrator._deployment.containers.leftovers import RUN, remove_run
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions
from support.containers import (
    PROBLEM,
    SECURE,
    WORKERS,
    docker_run,
    engine,
    require_docker,
    running,
    started_by,
)
from support.live import wait_for

pytestmark = pytest.mark.xdist_group("docker")


@pytest.fixture(autouse=True)
def _docker():
    require_docker()


def container(name, pid=None):
    listed = started_by(pid or os.getpid())[0]
    (found,) = (each["Id"] for each in listed if each["Names"][0].endswith(f"-{name}"))
    return found


def run_with(*steps, **options):
    """Take each step in mid-stream, and let the run decode more before the next. A step gets the
    session, in a thread."""

    async def conduct(staged):
        async with staged.launch() as session:
            conducting = asyncio.create_task(session.conduct())

            async def decode_more():
                goal = session.coordinator.next_generation + 2 * staged.plan.block
                while not conducting.done() and session.progress[0] < goal:
                    await asyncio.sleep(0.05)

            await decode_more()
            for step in steps:
                if not conducting.done():
                    await asyncio.to_thread(step, session)
                    await decode_more()
            session.finish()
            return await conducting

    options = {"backend": "docker", "generations": 10**12, "block": 500, "patience": 30} | options
    with stage(snfc.load_problem(PROBLEM), snfc.load_code(SECURE[2]), RunOptions(**options)) as run:
        result = asyncio.run(conduct(run))
    assert started_by(os.getpid()) == ([], [])
    return result


def test_a_run_survives_restarts_and_counts_them():
    def stop_outright_then_start(session):
        engine().stop(container("s1"), timeout=0)
        engine().start(container("s1"))

    def restart_while_it_starts(session):
        engine().restart(container("t"))
        engine().restart(container("t"))

    def restart_the_broker_and_a_frozen_node(session):
        fleet.pause(engine(), container("s2"))
        engine().stop(container("broker"))
        engine().restart(container("s2"))
        engine().start(container("broker"))

    def look_for_passwords(session):
        listed = started_by(os.getpid())[0]
        visible = str([(engine().inspect_container(c), engine().logs(c)) for c in listed])
        assert len(listed) == WORKERS + 1
        for account in session.deployment.roster.accounts():
            assert account.password not in visible

    result = run_with(
        lambda _: engine().restart(container("v")),
        stop_outright_then_start,
        restart_while_it_starts,
        lambda _: engine().restart(container("eavesdropper-1")),
        restart_the_broker_and_a_frozen_node,
        look_for_passwords,
    )
    assert result.ok, result.verdict
    assert result.decoded.correct == result.generations > 0
    assert result.restarts == {"v": 1, "s1": 1, "t": 2, "eavesdropper 1": 1, "s2": 1, "broker": 1}


def test_a_busy_engine_is_asked_to_pause_again_but_not_for_ever(monkeypatch):
    busy, api = APIError("OCI runtime pause failed: unable to freeze: unknown"), mock.Mock()
    api.pause.side_effect = [busy, busy, None, APIError("is not running")]
    fleet.pause(api, "v")
    with pytest.raises(APIError, match="is not running"):
        fleet.pause(api, "v")
    assert api.pause.call_count == 4
    api.pause.side_effect = busy
    monkeypatch.setattr(fleet, "_PAUSE_SECONDS", 0)
    with pytest.raises(APIError, match="unable to freeze"):
        fleet.pause(api, "v")


def test_a_restarted_broker_and_eavesdropper_keep_a_tap_that_has_moved():
    def move_the_tap(session):
        asyncio.run_coroutine_threadsafe(session.retap(["e2"]), session._loop).result()

    def restart_both(session):
        engine().restart(container("broker"))
        engine().restart(container("eavesdropper-1"))

    result = run_with(move_the_tap, restart_both, live=True, generations=None, taps="e1")
    assert result.ok, result.verdict
    assert [(tap.edges, tap.missed_blocks) for tap in result.taps] == [(["e2"], 0)]


@pytest.mark.parametrize(("name", "called"), [("v", "v"), ("broker", "the broker")])
def test_a_container_that_stays_stopped_is_named(name, called):
    result = run_with(lambda _: engine().stop(container(name)), patience=8)
    cause = "its container was stopped, and not started again in 8 s"
    assert (result.exit_code, result.failure) == (3, f"lost {called}: {cause}")


def test_a_removed_container_is_not_waited_for():
    def remove(session):
        engine().stop(container("v"))
        engine().remove_container(container("v"))

    assert run_with(remove, patience=1000).failure == "lost v: its container is gone"


def test_a_crash_after_a_restart_is_not_waited_for():
    def crash(session):
        inside = ["python3", "-c", "import os; os.kill(1, 15)"]
        engine().exec_start(engine().exec_create(container("v"), inside))

    result = run_with(lambda _: engine().restart(container("v")), crash, patience=1000)
    assert result.failure == "lost v: its container ended with status 143"
    assert result.restarts == {"v": 1}


def test_restarted_containers_end_with_the_orchestrator(tmp_path):
    with docker_run(tmp_path, *SECURE, "--generations", 10**12, "--patience", 60) as process:
        try:
            wait_for(lambda: len(running(process.pid)) > WORKERS, 280)
            engine().restart(early := container("v", process.pid))
            engine().stop(late := container("s1", process.pid))
            process.kill()
            process.wait()
            engine().start(late)
            wait_for(lambda: not running(process.pid))
            assert b"no orchestrator" not in engine().logs(early)  # its input closed
            assert b"no orchestrator" in engine().logs(late)
        finally:
            process.kill()
            for network in started_by(process.pid)[1]:
                remove_run(engine(), network["Labels"][RUN])
