"""Runs a state machine on an MQTT connection, and reconnects when the connection breaks.

Messages go to the machine, and its answers to the socket, within one turn of the event loop.
aiomqtt's `messages` and `publish` would spend a task and several turns on each, so once aiomqtt has
connected and subscribed, its paho client is used directly.
"""

import asyncio
import contextlib
import secrets
import socket
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Protocol

import aiomqtt
from paho.mqtt.enums import MQTTErrorCode

from snfc.coding._errors import DeploymentError
from snfc.protocols import _connecting as connecting
from snfc.protocols._config import BrokerAddress

_ANSWER_SECONDS = 120  # for a broker to answer one attempt, however patient the run is
_FILTERS = 8  # in one SUBSCRIBE: some hosted brokers hang up on more
_SUBSCRIBES = 10  # that await their answers at once; aiomqtt warns of more
_LONGEST_KEEPALIVE = 600
_RETRY_SECONDS = 0.1
_QUICK_ACK = getattr(socket, "TCP_QUICKACK", None)  # Linux has it
_QOS = 0b0110  # in the first byte of a PUBLISH
_HEAP_BYTES = 16 << 20
_BATCH = 256  # messages read in one turn of the event loop


class Machine(Protocol):
    """A party to a run. It may raise from any method to end the connection with that error."""

    outbox: list[tuple[str, bytes]]

    @property
    def subscriptions(self) -> list[str]:
        """Replacing this list makes the transport connect anew."""

    @property
    def deadline(self) -> float: ...

    @property
    def finished(self) -> bool: ...

    def connected(self, now: float) -> None:
        """A new connection is up, and its subscriptions stand."""

    def receive(self, topic: str, data: bytes, now: float) -> None: ...

    def tick(self, now: float) -> None: ...


class Transport:
    """Tries the broker for `first_patience` seconds at the start, and `patience` after a break.

    `log` is told each new reason for waiting, and `on_break` of each connection that breaks.
    """

    def __init__(
        self,
        machine: Machine,
        broker: BrokerAddress,
        first_patience: float,
        patience: float,
        log: Callable[[str], None] = lambda _text: None,
        on_break: Callable[[], None] = lambda: None,
    ) -> None:
        self._machine, self._broker, self._log, self._on_break = machine, broker, log, on_break
        self._first_patience, self._patience = first_patience, patience
        self._connection: _Connection | None = None
        self._keepalives = list(connecting.KEEPALIVES)
        # A patient run is a large one, whose thousands of connections may share one busy core.
        if (longer := min(int(patience / 6), _LONGEST_KEEPALIVE)) > self._keepalives[0]:
            self._keepalives.insert(0, longer)
        self.reached = False  # whether the broker was there when last tried

    @property
    def online(self) -> bool:
        return self._connection is not None

    def flush(self) -> None:
        """Act on a change that was made to the machine from outside."""
        if self._connection:
            self._connection.step(self._machine.tick)

    async def run(self) -> None:
        """Return when the machine has finished. Raises DeploymentError if the broker is lost."""
        _keep_heap()
        loop = asyncio.get_running_loop()
        give_up, pause = loop.time() + self._first_patience, _RETRY_SECONDS
        known = None  # the error for which a cause has been looked for, and told
        while not self._machine.finished:
            try:
                await self._serve()
                continue
            except aiomqtt.MqttError as error:
                failure, was_online = error, self.online
            finally:
                self._connection = None
            if was_online:
                self._on_break()
                give_up, pause, known = loop.time() + self._patience, _RETRY_SECONDS, None
            elif connecting.refuses_keepalive(failure) and len(self._keepalives) > 1:
                self._keepalives.pop(0)
                continue
            elif (late := loop.time() >= give_up) or str(failure) != known:
                known = str(failure)
                await self._report(failure, late=late)
            await asyncio.sleep(pause)
            pause = min(1.5 * pause, 1)

    async def _report(self, failure: aiomqtt.MqttError, *, late: bool) -> None:
        explain = partial(connecting.explain, self._broker, failure, probe=not self.reached)
        trouble = await asyncio.to_thread(explain)
        if trouble.final or late:
            self.reached = False
            raise DeploymentError(f"the broker {self._broker.url} {trouble.text}")
        self._log(f"Waiting for the broker {self._broker.url}, which {trouble.text}.")

    async def _serve(self) -> None:
        broker = self._broker
        client = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            identifier=secrets.token_hex(11),  # unguessable, so that no one can take it over
            tls_context=connecting.tls_context(broker),
            timeout=min(self._patience, _ANSWER_SECONDS),
            keepalive=self._keepalives[0],
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        if broker.websocket:
            from snfc.protocols._websocket import WebSocket

            dial: Any = client._client._create_socket
            vars(client._client)["_create_socket"] = lambda: WebSocket(dial(), broker)
        connection = _Connection(client, self._machine)
        try:
            await connection.open()
            self._connection, self.reached = connection, True
            await connection.serve()
        finally:
            connection.close()


class _Connection:
    def __init__(self, client: aiomqtt.Client, machine: Machine) -> None:
        self._client, self._paho, self._machine = client, client._client, machine
        self._loop = asyncio.get_running_loop()
        self._topics = machine.subscriptions
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._inbox: list[tuple[str, bytes]] = []
        self._timer: asyncio.TimerHandle | None = None
        self._writing = False
        self._socket: Any = None
        self._forget_socket: Any = self._paho.on_socket_close

    async def open(self) -> None:
        self._paho.disable_logger()
        self._paho.on_disconnect = self._on_disconnect
        vars(self._client)["_misc_loop"] = self._keep_alive
        # Connecting happens in a thread, which cannot be stopped: its socket is closed afterwards.
        opening = asyncio.ensure_future(self._client.__aenter__())
        try:
            await asyncio.shield(opening)
        except asyncio.CancelledError:
            await asyncio.wait([opening], timeout=1)
            opening.cancel()
            await asyncio.gather(opening, return_exceptions=True)
            raise
        subscribing = asyncio.ensure_future(self._subscribe())
        try:
            either: list[asyncio.Future[Any]] = [subscribing, self._ended]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if self._ended.done():
                self._ended.result()
        finally:
            subscribing.cancel()
            await asyncio.gather(subscribing, return_exceptions=True)
        subscribing.result()

    async def _keep_alive(self) -> None:
        """aiomqtt's own would wake every second, which for 10,000 connections takes half a core."""
        while not self._paho.loop_misc():
            await asyncio.sleep(self._paho.keepalive / 8)

    async def _subscribe(self) -> None:
        topics = self._topics
        batches = [topics[first : first + _FILTERS] for first in range(0, len(topics), _FILTERS)]
        for first in range(0, len(batches), _SUBSCRIBES):
            asked = map(self._subscribe_to, batches[first : first + _SUBSCRIBES])
            for error in filter(None, await asyncio.gather(*asked, return_exceptions=True)):
                raise error

    async def _subscribe_to(self, topics: list[str]) -> None:
        codes = await self._client.subscribe([(topic, 0) for topic in topics])
        for topic, code in zip(topics, codes, strict=False):
            if getattr(code, "is_failure", False):
                raise DeploymentError(f"the broker's rules refuse a subscription to {topic}")

    async def serve(self) -> None:
        paho = self._paho
        self._socket = paho.socket()
        if self._socket is None:
            raise aiomqtt.MqttError(connecting.HANG_UP)
        paho.on_message = lambda _c, _d, got: self._inbox.append((got.topic, bytes(got.payload)))
        vars(paho)["_handle_publish"] = self._take
        paho.on_publish = paho.on_socket_register_write = paho.on_socket_unregister_write = None
        paho.on_socket_close = self._on_socket_close
        self._loop.add_reader(self._socket.fileno(), self.step, self._read)
        self.step(self._machine.connected)
        await self._ended

    def step(self, action: Callable[[float], object]) -> None:
        """Let `action` change the machine, then publish what it has to say and set its timer."""
        if self._ended.done():
            return
        machine = self._machine
        try:
            action(self._loop.time())
            self._publish()
            if machine.deadline <= (now := self._loop.time()):
                machine.tick(now)
                self._publish()
        except Exception as error:
            self._end(error)
        if self._ended.done():
            return
        if self._paho.want_write() != self._writing:
            self._watch_writes(not self._writing)
        if not self._writing and (machine.finished or machine.subscriptions is not self._topics):
            self._end(None)
        elif not self._timer or machine.deadline < self._timer.when():
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(machine.deadline, self._on_timer)

    def close(self) -> None:
        self._end(None)
        if not self._ended.cancelled():
            self._ended.exception()
        if self._timer:
            self._timer.cancel()
        if sock := self._paho.socket():
            self._paho.on_socket_register_write = None
            descriptor = sock.fileno()
            self._loop.remove_reader(descriptor)
            self._loop.remove_writer(descriptor)
            with contextlib.suppress(OSError):
                self._paho.disconnect()
            self._paho._sock_close()
        for future in self._client._connected, self._client._disconnected:
            if future.done() and not future.cancelled():
                future.exception()  # taken, or asyncio would log it

    def _read(self, now: float) -> None:
        """paho reads one packet a call. Taking all that wait keeps a busy party from lagging."""
        pending = getattr(self._socket, "pending", int)  # what TLS or a WebSocket has read ahead
        more = True
        while more and self._paho.socket():
            before = len(self._inbox)
            self._paho.loop_read()
            more = before < len(self._inbox) < _BATCH or pending() > 0
        if _QUICK_ACK and self._paho.socket():
            # A broker that leaves Nagle's algorithm on, as Mosquitto does by default, holds small
            # frames back until the last is acknowledged, and the kernel would wait 40 ms with that.
            self._socket.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, 1)
        for topic, data in self._inbox:
            self._machine.receive(topic, data, now)
        self._inbox.clear()

    def _take(self) -> MQTTErrorCode:
        """A PUBLISH that paho has read. Its own handler copies it twice and makes it a lock."""
        read = self._paho._in_packet
        if read["command"] & _QOS:  # we ask for 0, but a broker may be set to raise it
            return type(self._paho)._handle_publish(self._paho)
        packet = memoryview(read["packet"])
        end = 2 + int.from_bytes(packet[:2])
        self._inbox.append((str(packet[2:end], errors="replace"), bytes(packet[end:])))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _publish(self) -> None:
        for topic, data in self._machine.outbox:
            self._paho.publish(topic, data)
        self._machine.outbox.clear()

    def _watch_writes(self, wanted: bool) -> None:
        self._writing = wanted
        if wanted:
            self._loop.add_writer(self._socket.fileno(), self.step, self._write)
        else:
            self._loop.remove_writer(self._socket.fileno())

    def _write(self, _now: float) -> None:
        self._paho.loop_write()

    def _on_timer(self) -> None:
        self._timer = None
        self.step(self._machine.tick)

    def _on_socket_close(self, client: object, data: object, sock: Any) -> None:
        self._loop.remove_writer(sock.fileno())
        self._forget_socket(client, data, sock)

    def _on_disconnect(self, *_: object) -> None:
        error = aiomqtt.MqttError(connecting.HANG_UP)
        # A proxy hangs up while its broker is away, and aiomqtt would go on waiting for an answer.
        if not self._client._connected.done():
            self._client._connected.set_exception(error)
        self._end(error)

    def _end(self, error: Exception | None) -> None:
        if self._ended.done():
            return
        if error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)


@cache
def _keep_heap() -> None:
    """glibc would give each frame's memory back to the system, and fault it in for the next.

    Once it has seen a large block freed, it keeps twice that much: see mallopt(3).
    """
    bytes(_HEAP_BYTES)


def new_event_loop() -> asyncio.AbstractEventLoop:
    """A loop that can watch sockets, which the default one on Windows cannot."""
    return asyncio.SelectorEventLoop()
