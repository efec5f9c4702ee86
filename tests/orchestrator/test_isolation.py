"""What a client can do on our own brokers with an eavesdropper's credentials, or with none."""

import asyncio
import socket
import stat

import psutil
import pytest

import snfc
from snfc.orchestrator._launch import stage
from snfc.orchestrator._planning.options import RunOptions
from support.live import BROKERS, Client, alive, wait_for

pytestmark = pytest.mark.parametrize("broker", BROKERS)


def in_session(check, **options):
    """Call `check(session, address of each worker by name)` with the broker up."""

    async def main(staged):
        async with staged.launch() as session:
            workers = session.deployment.roster.workers.values()
            await check(session, {config.name: config.broker for config in workers})

    given = snfc.load_problem("ring"), snfc.load_code("ring")
    with stage(*given, RunOptions(taps=["e5"], **options)) as staged:
        asyncio.run(main(staged))


def test_an_eavesdropper_hears_its_own_edge_and_nothing_else(broker):
    async def check(session, addresses):
        run, own = f"snfc/{session.plan.run}", session.plan.eavesdropper_numbers[0]
        with Client(addresses["eavesdropper 1"]) as spy:
            spy.subscribe(
                "#", f"{run}/edge/1", f"{run}/edge/+", f"{run}/input/1", f"{run}/output/+"
            )
            assert (await session.conduct()).ok
            wait_for(lambda: any(b'"stop"' in payload for _, payload in spy.messages))
        assert spy.topics() - {f"{run}/ack/output/{own}"} == {
            f"{run}/edge/5",
            f"{run}/control/{own}",
        }

    in_session(check, broker=broker)


def test_an_eavesdropper_cannot_inject_a_frame(broker):
    async def check(session, addresses):
        run, own = f"snfc/{session.plan.run}", session.plan.eavesdropper_numbers[0]
        v3, s3 = (session.plan.node_numbers[name] for name in ("v3", "s3"))
        forbidden = [
            "edge/5",
            "edge/4",
            "ack/edge/5",
            f"input/{s3}",
            f"control/{v3}",
            f"status/{v3}",
        ]
        with (
            Client(addresses["v3"]) as head,
            Client(addresses["s3"]) as tail,
            Client(session.deployment.address) as orchestrator,
            Client(addresses["eavesdropper 1"]) as spy,
        ):
            for client in head, tail, orchestrator:
                client.subscribe("#")
            for topic in [*forbidden, f"status/{own}"]:
                spy.paho.publish(f"{run}/{topic}", b"forged")
            wait_for(lambda: orchestrator.messages)  # so the broker has dealt with them all
            with Client(addresses["eavesdropper 1"], will=(f"{run}/edge/5", b"forged")) as dying:
                if dying.accepted:
                    dying.paho.socket().shutdown(socket.SHUT_RDWR)
                await asyncio.sleep(0.3)
            tail.paho.publish(f"{run}/edge/5", b"honest")
            head.paho.publish(f"{run}/ack/edge/5", b"honest")
            wait_for(lambda: head.messages and tail.messages)
        assert [payload for _, payload in head.messages + tail.messages] == [b"honest"] * 2
        assert orchestrator.topics() == {f"{run}/status/{own}"}

    in_session(check, broker=broker)


def test_strangers_are_refused_and_secrets_stay_private(broker):
    async def check(session, addresses):
        known = addresses["s1"]
        logins = [{"username": None}, {"password": addresses["s2"].password}, {"username": "x"}, {}]
        accepted = []
        for login in logins:
            with Client(known.model_copy(update=login)) as client:
                accepted.append(client.accepted)
        assert accepted == [False, False, False, True]
        assert len({address.password for address in addresses.values()}) == len(addresses)
        folder = session.deployment.broker._folder
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        family = [
            p for p in alive(psutil.Process().children(True)) if str(folder) in str(p.cmdline())
        ]
        listening = [c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"]
        assert listening == [("127.0.0.1", known.port)]
        told = str([p.cmdline() for p in family]) + str((await session.conduct()).to_data())
        assert not any(address.password in told for address in addresses.values())

    in_session(check, broker=broker)


def test_the_rules_follow_a_moved_tap(broker):
    async def check(session, addresses):
        async def edges_heard(spy):
            spy.messages.clear()
            start = session.progress[0]
            while session.progress[0] < start + 1000:
                await asyncio.sleep(0.05)
            return {topic.rpartition("/")[2] for topic in spy.topics() if "/edge/" in topic}

        running = asyncio.create_task(session.conduct())
        with Client(addresses["eavesdropper 1"]) as spy:
            spy.subscribe("#")
            assert await edges_heard(spy) == {"5"}
            await session.retap(["e1", "e2"])
            assert await edges_heard(spy) == {"1", "2"}
            assert [(tap.edges, tap.measured) for tap in session.snapshot().taps] == [
                (["e1", "e2"], 0)
            ]
            await session.retap([])
            assert await edges_heard(spy) == set()
        session.finish()
        result = await running
        assert result.ok and result.decoded.correct == result.generations >= 3000

    in_session(check, broker=broker, live=True)
