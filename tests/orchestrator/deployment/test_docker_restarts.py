"""The user stops and starts the containers of `snfc run --backend docker`."""

import asyncio
import os
from unittest import mock

import pytest
from docker.errors import APIError

import snfc
from snfc.orchestrator._deployment.containers import fleet
from snfc.orchestrator._deployment.containers.broker import PORT
from snfc.orchestrator._deployment.containers.leftovers import RUN, remove_run
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions
from support.containers import (
    PROBLEM,
    SECURE,
    docker_run,
    engine,
    require_docker,
    running,
    started_by,
)
from support.live import wait_for

pytestmark = pytest.mark.xdist_group("docker")
PACK, ALL = "w1-s1-and-4", "s1, s2, v, t, eavesdropper 1"  # with containers=1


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


def assert_no_password_shows(session):
    listed = started_by(os.getpid())[0]
    visible = str([(engine().inspect_container(c), engine().logs(c)) for c in listed])
    assert len(listed) > 1
    for account in session.deployment.roster.accounts():
        assert account.password not in visible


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

    result = run_with(
        lambda _: engine().restart(container("v")),
        stop_outright_then_start,
        restart_while_it_starts,
        lambda _: engine().restart(container("eavesdropper-1")),
        restart_the_broker_and_a_frozen_node,
        assert_no_password_shows,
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


def test_a_restarted_broker_and_pack_keep_a_tap_that_has_moved_and_take_orders():
    def on_loop(session, work):
        return asyncio.run_coroutine_threadsafe(work, session._loop)

    async def renew_the_relay(session):
        await session.deployment.workers.kill(3)
        await session.deployment.workers.start(3)

    def order(session):
        lives = session.coordinator.members[3].lives
        before = len(lives)
        on_loop(session, renew_the_relay(session)).result()
        wait_for(lambda: len(lives) > before)

    def restart_both_with_orders_meanwhile(session):
        engine().restart(container("broker"))
        engine().stop(container(PACK))
        wait_for(session.deployment.workers.away)
        orders = on_loop(session, renew_the_relay(session))
        engine().start(container(PACK))
        orders.result()

    result = run_with(
        lambda session: on_loop(session, session.retap(["e2"])).result(),
        order,
        restart_both_with_orders_meanwhile,
        order,
        assert_no_password_shows,
        containers=1,
        live=True,
        generations=None,
        taps="e1",
    )
    assert result.ok, result.verdict
    assert result.restarts == dict.fromkeys(["s1", "s2", "v", "t", "eavesdropper 1", "broker"], 1)
    assert [(tap.edges, tap.missed_blocks) for tap in result.taps] == [(["e2"], 0)]


@pytest.mark.parametrize(("name", "called"), [(PACK, ALL), ("broker", "the broker")])
def test_a_container_that_stays_stopped_is_named(name, called):
    result = run_with(lambda _: engine().stop(container(name)), patience=8, containers=1)
    cause = "its container was stopped, and not started again in 8 s"
    assert (result.exit_code, result.failure) == (3, f"lost {called}: {cause}")


def test_a_removed_container_is_not_waited_for():
    def remove(session):
        engine().stop(container(PACK))
        engine().remove_container(container(PACK))

    result = run_with(remove, patience=1000, containers=1)
    assert result.failure == f"lost {ALL}: its container is gone"


def test_a_crash_after_a_restart_is_not_waited_for():
    def crash(session):
        inside = ["python3", "-c", "import os; os.kill(1, 15)"]
        engine().exec_start(engine().exec_create(container(PACK), inside))

    steps = lambda _: engine().restart(container(PACK)), crash
    result = run_with(*steps, patience=1000, containers=1)
    assert result.failure == f"lost {ALL}: its container ended with status 143"
    assert result.restarts == dict.fromkeys(ALL.split(", "), 1)


def test_restarted_containers_end_with_the_orchestrator(tmp_path):
    def at_the_broker(container):
        ask = engine().exec_create(container, ["cat", "/proc/net/tcp"])
        return f":{PORT:04X} 01 ".encode() in engine().exec_start(ask)

    options = "--generations", 10**12, "--patience", 60, "--containers", 2
    with docker_run(tmp_path, *SECURE, *options) as process:
        try:
            wait_for(lambda: len(running(process.pid)) > 2, 280)
            engine().restart(early := container("s1-and-2", process.pid))
            wait_for(lambda: at_the_broker(early))
            engine().stop(late := container("s2-and-1", process.pid))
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
