"""The embedded broker, amqtt, in a process of its own: `python -m ...embedded ACCOUNTS PORT...`.

Every decision on access is made here, and the default is no. A line on standard input makes it read
the accounts again, and the end of that input ends it.
"""

import asyncio
import hmac
import json
import logging
import os
import sys
import threading
from collections import deque
from pathlib import Path
from typing import Any

from amqtt.broker import Broker
from amqtt.contexts import Action
from paho.mqtt.client import topic_matches_sub


class _Filters:
    """Topic filters, of which nearly all are plain topics."""

    def __init__(self, filters: list[str]) -> None:
        self._plain = set(filters)
        self._wild = [each for each in filters if "+" in each or "#" in each]

    def __contains__(self, topic: str) -> bool:
        return topic in self._plain or any(topic_matches_sub(each, topic) for each in self._wild)


class _GuardedBroker(Broker):  # type: ignore[misc]
    def __init__(self, ports: list[int], accounts: Path) -> None:
        names = ["default", *map(str, ports[1:])]
        listeners = [{"type": "tcp", "bind": f"127.0.0.1:{port}"} for port in ports]
        super().__init__({"listeners": dict(zip(names, listeners, strict=True)), "plugins": {}})
        self._accounts = accounts
        self._wildcards: set[str] = set()
        self.load_accounts()

    def load_accounts(self) -> None:
        accounts = json.loads(self._accounts.read_text())
        self._passwords = {name: password.encode() for name, password, _ in accounts}
        self._read = {name: _Filters(read) for name, _, (read, _) in accounts}
        self._write = {name: _Filters(write) for name, _, (_, write) in accounts}

    async def _authenticate(self, session: Any, _listener: Any) -> bool:
        expected = self._passwords.get(session.username)
        if not expected or not hmac.compare_digest(expected, (session.password or "").encode()):
            return False
        # amqtt would publish a will without asking, and a kept session could pass to another user.
        return bool(session.clean_session) and not session.will_flag

    async def _topic_filtering(self, session: Any, topic: str, action: Any) -> bool:
        if action == Action.SUBSCRIBE:  # as in Mosquitto, each delivery is checked instead
            if "+" in topic or "#" in topic:
                self._wildcards.add(topic)
            return True
        rules = self._write if action == Action.PUBLISH else self._read
        return topic in rules.get(session.username, ())

    async def retain_message(self, *_: Any, **__: Any) -> None:
        """Nothing is retained: amqtt would hand it to any subscriber."""

    async def _publish_retained_messages_for_subscription(self, *_: Any) -> None:
        pass

    async def _run_broadcast(self, running_tasks: deque[asyncio.Task[Any]]) -> None:
        """amqtt's own formats each payload for its log, and tries every subscription in turn."""
        message = await self._broadcast_queue.get()
        topic = message["topic"]
        filters = [topic, *(each for each in self._wildcards if self._matches(topic, each))]
        sessions = {s.client_id: s for f in filters for s, _ in self._subscriptions.get(f, ())}
        for session in sessions.values():
            handler = self._get_handler(session)
            allowed = topic in self._read.get(session.username, ())
            if allowed and handler and session.transitions.state == "connected":
                delivery = handler.mqtt_publish(topic, message["data"], 0, retain=False)
                running_tasks.append(asyncio.ensure_future(delivery))


async def _serve(ports: list[int], accounts: Path) -> None:
    broker = _GuardedBroker(ports, accounts)
    loop = asyncio.get_running_loop()

    def follow_guard() -> None:
        while os.read(0, 1):
            loop.call_soon_threadsafe(broker.load_accounts)
        os._exit(0)

    await broker.start()
    threading.Thread(target=follow_guard, daemon=True).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    asyncio.run(_serve([*map(int, sys.argv[2:])], Path(sys.argv[1])))
