"""Workers that are forked from one template, and workers that share a process."""

import asyncio
import contextlib
import os
import signal
import sys

import psutil
import pytest

import snfc
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.packing import spread
from snfc.orchestrator._planning.planner import make_plan
from support import SNFC, cli, cli_json
from support.live import alive, wait_for
from support.own_nodes import write

TREE = snfc.networks.tree(2, 2, 2)  # seven nodes, and one eavesdropper
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a template")


def workers(below=None):
    found = []
    for process in (below or psutil.Process()).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [process] * ("snfc.nodes._process" in process.cmdline())
    return found


def in_mid_run(step, **options):
    """`step` gets the session, and says whether the run is to end by itself."""

    async def conduct(staged):
        async with staged.launch() as session:
            conducting = asyncio.create_task(session.conduct())
            while not conducting.done() and not session.progress[0]:
                await asyncio.sleep(0.02)
            if not step(session):
                session.finish()
            return await conducting

    with stage(TREE, None, RunOptions(generations=10**12, block=500, **options)) as staged:
        result = asyncio.run(conduct(staged))
    assert not workers()
    return result


def in_memory_of(process, words):
    found = set()
    with open(f"/proc/{process.pid}/mem", "rb") as memory:  # noqa: PTH123
        for area in process.memory_maps(grouped=False):
            if "w" in area.perms and area.rss:
                start, end = (int(place, 16) for place in area.addr.split("-"))
                memory.seek(start)
                content = memory.read(end - start)
                found |= {word for word in words if word.encode() in content}
    return found


@on_linux
@pytest.mark.parametrize(("processes", "held"), [(None, [0, *[1] * 8]), (3, [0, 2, 3, 3])])
def test_a_process_knows_the_passwords_of_its_own_workers_alone(processes, held):
    def search(session):
        passwords = [account.password for account in session.deployment.roster.accounts()]
        found = [in_memory_of(process, passwords) for process in workers()]
        assert sorted(map(len, found)) == held  # the template has none
        assert set().union(*found) == set(passwords[1:])

    assert in_mid_run(search, backend="processes", processes=processes).ok


@pytest.mark.parametrize("options", [{"backend": "processes"}, {"processes": 2}])
def test_each_life_of_each_source_draws_its_own_keys(options):
    result = snfc.run(TREE, audit="all", taps="all", **options)
    assert (result.ok, result.secure, result.backend) == (True, True, "processes"), result.verdict
    assert len(result.audit.nodes) == 7 and not result.audit.alarms


def test_a_seeded_run_is_the_same_however_it_is_packed():
    def outcome(**options):
        result = snfc.run("ring-all-secret", "ring", taps=["e5", "e1"], seed=5, **options)
        return [(tap.edges, tap.measured, tap.points) for tap in result.taps], result.exit_code

    assert outcome() == outcome(processes=1) == outcome(processes=4)
    assert outcome()[1] == 1


def test_faults_strike_one_worker_of_a_pack():
    events = [
        {"at": 0.2, "kill": "s1"},
        {"at": 0.4, "freeze": "v1", "seconds": 0.1},
        {"at": 0.6, "kill": "broker"},
    ]
    result = snfc.run(TREE, processes=1, faults=snfc.Faults(events=events))
    assert result.ok and result.restarts == {"s1": 1, "broker": 1}
    faults = snfc.Faults(events=[{"at": 0.5, "freeze": "v2"}])
    result = snfc.run(TREE, processes=1, faults=faults, patience=2.5)
    assert result.failure == "lost v2: no sign of life, so dead or frozen"


def test_the_death_of_a_pack_names_its_workers():
    def kill(session):
        (pack,) = workers()
        pack.kill()
        return True

    failure = in_mid_run(kill, processes=1).failure
    assert failure.startswith("lost s1, s2, ") and failure.endswith("was ended by SIGKILL")


@on_linux
@pytest.mark.parametrize(
    ("victim", "number", "cause"),
    [
        (0, signal.SIGKILL, "lost the template of the workers: its process was ended by SIGKILL"),
        (1, signal.SIGTERM, "lost s1: its process ended with status 143"),
    ],
)
def test_the_death_of_a_fork_or_its_template_is_named_and_leaves_no_fork(victim, number, cause):
    family = []

    def strike(session):
        (template,) = (p for p in workers() if p.ppid() == os.getpid())
        forks = workers(template)
        family.extend([template, *forks])
        password = session.deployment.roster.workers[1].broker.password
        (first,) = (fork for fork in forks if in_memory_of(fork, [password]))
        next(fork for fork in forks if fork != first).suspend()
        (template, first)[victim].send_signal(number)
        return True

    assert in_mid_run(strike, backend="processes", patience=1000).failure == cause
    wait_for(lambda: not alive(family))


@pytest.mark.parametrize("own", [False, True])
def test_a_frozen_worker_ends_with_an_orchestrator_that_is_killed(own, tmp_path):
    write(tmp_path, mine="from snfc import Relay\nclass Mine(Relay): pass")
    snfc.Faults(events=[{"at": 0.3, "freeze": "v1"}]).save(tmp_path / "faults.yaml")
    options = "--processes 1 --node v1=mine.py:Mine" if own else "--backend processes"
    command = [*SNFC, "run", "ring", "--faults", "faults.yaml", "--patience", "200"]
    with psutil.Popen([*command, *options.split()], cwd=tmp_path) as run:
        try:
            wait_for(lambda: any(p.status() == psutil.STATUS_STOPPED for p in workers(run)))
            family = run.children(recursive=True)
        finally:
            run.kill()
    wait_for(lambda: not alive(family))


def test_a_class_of_the_users_is_neither_packed_nor_forked(tmp_path):
    """Forks would share the state of NumPy's generator, and so be accused of a fixed seed."""
    source = """
        import os, pathlib, snfc

        class Mine(snfc.Source):
            def keys(self, generations):
                pathlib.Path(__file__).with_name(f"{os.getppid()}-{os.getpid()}.pid").touch()
                return super().keys(generations)
        """
    write(tmp_path, mine=source)
    result = snfc.run(TREE, nodes={"s1": f"{tmp_path / 'mine.py'}:Mine"}, processes=3)
    assert result.ok and result.secure
    assert [file.name.split("-")[0] for file in tmp_path.glob("*.pid")] == [str(os.getpid())] * 3


@pytest.mark.parametrize("method", ["encode", "__init__", None])
def test_a_signal_that_arrives_inside_a_class_is_not_its_fault(method, tmp_path):
    relay = f"""
        import os, signal, snfc, sys

        def end(*_):
            if sys.argv[0].endswith("_process.py"):
                os.kill(os.getpid(), signal.SIGTERM)

        class Mine(snfc.Relay):
            {method or "_"} = {"end" if method else "end()"}
        """
    write(tmp_path, mine=relay)
    result = snfc.run(TREE, nodes={"v1": f"{tmp_path / 'mine.py'}:Mine"}, processes=1)
    assert result.failure == "lost v1: its process ended with status 143"


def test_packs_have_nearly_equal_work_and_each_worker_once():
    plan = make_plan(snfc.networks.tree(6, 6, 2), None, RunOptions())
    network = plan.problem.network
    for count in 1, 2, 5, 44, 1000:
        packs = spread(plan, count, plan.workers)
        assert len(packs) == min(count, 44) and all(packs)
        assert sorted(number for pack in packs for number in pack) == list(plan.workers)
    ends = {n: len(network.incoming[v] + network.outgoing[v]) for v, n in plan.node_numbers.items()}
    loads = [sum(ends.get(number, 1) for number in pack) for pack in spread(plan, 3, plan.workers)]
    assert max(loads) < 1.3 * min(loads)


def test_the_flag_implies_its_backend():
    assert cli_json("run", "ring", "--processes", 2)[1]["backend"] == "processes"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--processes 0", "--processes must be a whole number above 0, not 0"),
        ("--processes 2 --backend tasks", "--processes is for --backend processes, not tasks"),
        ("--containers 2 --backend processes", "--containers is for --backend docker, not proc"),
        ("--containers 2 --processes 2", "give either --processes or --containers"),
    ],
)
def test_packing_that_cannot_be_is_refused(options, cause):
    done = cli("run", "ring", *options.split())
    assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize("count", [1.5, "2", True, -1])
def test_the_count_is_a_whole_number(count):
    with pytest.raises(snfc.InputError, match="whole number"):
        snfc.run(TREE, processes=count)
