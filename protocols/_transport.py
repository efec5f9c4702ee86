"""Runs a state machine on an MQTT connection, and reconnects when the connection breaks.

Messages go to the machine, and its answers to the socket, within one turn of the event loop.
aiomqtt's `messages` and `publish` would spend a task and several turns on each, so once aiomqtt has
connected and subscribed, its paho client is used directly.
"""

import asyncio
import contextlib
import math
import secrets
import socket
import ssl
from collections.abc import Callable
from typing import Any, Protocol, cast

import aiomqtt
from paho.mqtt.client import MQTTMessage

from snfc.coding._errors import DeploymentError
from snfc.protocols._config import BrokerAddress

_REFUSALS = (4, 5, 134, 135)  # bad user name or password, not authorised
_RETRY_SECONDS = 0.1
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
    """Tries the broker for `first_patience` seconds at the start, and `patience` after a break."""

    def __init__(
        self, machine: Machine, broker: BrokerAddress, first_patience: float, patience: float
    ) -> None:
        self._machine, self._broker = machine, broker
        self._first_patience, self._patience = first_patience, patience
        self._connection: _Connection | None = None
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
        loop = asyncio.get_running_loop()
        give_up, pause = loop.time() + self._first_patience, _RETRY_SECONDS
        while not self._machine.finished:
            try:
                await self._serve()
            except aiomqtt.MqttError as error:
                if self._connection:
                    give_up, pause = loop.time() + self._patience, _RETRY_SECONDS
                elif (verdict := self._refusal(error)) or loop.time() >= give_up:
                    self.reached = False
                    cause = verdict or f"is unreachable: {error}"
                    raise DeploymentError(f"the broker {self._broker.url} {cause}") from None
            else:
                continue
            finally:
                self._connection = None
            await asyncio.sleep(pause)
            pause = min(1.5 * pause, 1)

    async def _serve(self) -> None:
        broker = self._broker
        client = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            identifier=secrets.token_hex(11),  # unguessable, so that no one can take it over
            tls_context=_tls_context(broker),
            timeout=self._patience,
            keepalive=max(60, math.ceil(self._patience)),
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        connection = _Connection(client, self._machine)
        try:
            await connection.open()
            self._connection, self.reached = connection, True
            await connection.serve()
        finally:
            connection.close()

    def _refusal(self, error: aiomqtt.MqttError) -> str | None:
        """The cause, if trying again cannot help."""
        if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _REFUSALS:
            who = (
                f"the user {self._broker.username!r}" if self._broker.username else "anonymous use"
            )
            return f"refused {who}"
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return f"has a certificate that cannot be trusted: {error}"
        return None


class _Connection:
    def __init__(self, client: aiomqtt.Client, machine: Machine) -> None:
        self._client, self._paho, self._machine = client, client._client, machine
        self._loop = asyncio.get_running_loop()
        self._topics = machine.subscriptions
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._inbox: list[MQTTMessage] = []
        self._timer: asyncio.TimerHandle | None = None
        self._writing = False
        self._socket: Any = None
        self._forget_socket: Any = self._paho.on_socket_close

    async def open(self) -> None:
        self._paho.disable_logger()
        self._paho.on_disconnect = self._on_disconnect
        # Connecting happens in a thread, which cannot be stopped: its socket is closed afterwards.
        connecting = asyncio.ensure_future(self._client.__aenter__())
        try:
            await asyncio.shield(connecting)
        except asyncio.CancelledError:
            await asyncio.wait([connecting], timeout=1)
            connecting.cancel()
            await asyncio.gather(connecting, return_exceptions=True)
            raise
        subscribing = asyncio.ensure_future(self._client.subscribe([(t, 0) for t in self._topics]))
        try:
            either: list[asyncio.Future[Any]] = [subscribing, self._ended]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if self._ended.done():
                self._ended.result()
        finally:
            subscribing.cancel()
            await asyncio.gather(subscribing, return_exceptions=True)
        for topic, code in zip(self._topics, subscribing.result(), strict=False):
            if getattr(code, "is_failure", False):
                raise DeploymentError(f"the broker refused a subscription to {topic}")

    async def serve(self) -> None:
        paho = self._paho
        self._socket = paho.socket()
        if self._socket is None:
            raise aiomqtt.MqttError("the connection broke")
        paho.on_message = lambda _client, _data, message: self._inbox.append(message)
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
        tls = isinstance(self._socket, ssl.SSLSocket)
        more = True
        while more and self._paho.socket():
            before = len(self._inbox)
            self._paho.loop_read()
            more = before < len(self._inbox) < _BATCH or (tls and self._socket.pending() > 0)
        for message in self._inbox:
            self._machine.receive(message.topic, cast(bytes, message.payload), now)
        self._inbox.clear()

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
        error = aiomqtt.MqttError("the connection broke")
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


def _tls_context(broker: BrokerAddress) -> ssl.SSLContext | None:
    if not broker.tls:
        return None
    try:
        return ssl.create_default_context(cadata=broker.ca)
    except (ssl.SSLError, ValueError, TypeError) as error:
        raise DeploymentError(f"the CA certificate cannot be read: {error}") from None


def new_event_loop() -> asyncio.AbstractEventLoop:
    """A loop that can watch sockets, which the default one on Windows cannot."""
    return asyncio.SelectorEventLoop()
