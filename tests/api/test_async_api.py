"""The API on a caller's event loop, as pytest-asyncio provides one."""

import asyncio

import psutil
import pytest

import snfc

pytestmark = pytest.mark.asyncio


def children():
    return set(psutil.Process().children(recursive=True))


async def test_run_works_inside_a_running_loop():
    assert snfc.run("ring", "ring", generations=100).ok


async def test_cancelling_a_run_takes_it_down():
    before = children()
    run = asyncio.create_task(snfc.run_async("ring", "ring", generations=10**12))
    while not children() - before:
        await asyncio.sleep(0.05)
    await asyncio.sleep(0.5)
    run.cancel()
    with pytest.raises(asyncio.CancelledError):
        await run
    assert asyncio.all_tasks() == {asyncio.current_task()}
    assert children() <= before


async def test_bad_input_is_raised_and_leaves_no_task():
    with pytest.raises(snfc.InputError, match="e99"):
        await snfc.run_async("ring", "ring", taps=["e99"])
    assert asyncio.all_tasks() == {asyncio.current_task()}


async def test_the_testbed_runs_two_codes_at_once_on_the_tests_loop(snfc_testbed):
    loops = set()

    class Noting(snfc.Relay):
        def encode(self, received):
            loops.add(asyncio.get_running_loop())
            return super().encode(received)

    sound, leaking = await asyncio.gather(
        snfc_testbed.run_async(snfc.networks.diamond(2), relays={"v1": Noting}, seed=1),
        snfc_testbed.run_async("ring-all-secret", "ring", seed=1),
    )
    assert loops == {asyncio.get_running_loop()}
    snfc_testbed.assert_secure(sound)
    snfc_testbed.assert_leaks(leaking, "e5")
    assert len(leaking.taps) == len(leaking.problem.network.edges)
    saved = [snfc.RunResult.load(file).ok for file in snfc_testbed.folder.glob("result-*.json")]
    assert sorted(saved) == [False, True]
