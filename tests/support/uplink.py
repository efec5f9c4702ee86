"""A TCP relay on loopback that stands for what lies between a user's machine and a broker."""

import asyncio
import contextlib
import threading
import time


@contextlib.contextmanager
def uplink(port, *, bits=None, max_keepalive=None, max_filters=None):
    """Yields a port that leads to `port`.

    All connections share `bits` a second towards the broker. A keepalive above `max_keepalive` is
    refused as Mosquitto refuses it from version 2.0.12 on. A SUBSCRIBE with more than
    `max_filters` ends its connection.
    """
    free_at = 0.0

    async def carry(reader, writer, shaped):
        nonlocal free_at
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while data := await reader.read(4096 if shaped else 1 << 16):
                if shaped:
                    free_at = max(free_at, time.monotonic() - 0.02) + 8 * len(data) / bits
                    await asyncio.sleep(free_at - time.monotonic())
                writer.write(data)
                await writer.drain()

    async def inspect(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError):
            while head := await reader.readexactly(2):
                while head[-1] & 0x80:
                    head += await reader.readexactly(1)
                size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:]))
                body = await reader.readexactly(size)
                if head[0] == 0x82 and body.count(b"snfc/") > max_filters:
                    return
                writer.write(head + body)

    async def serve(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            hello = await reader.read(4096)
            keepalive = int.from_bytes(hello.partition(b"MQTT")[2][2:4])
            if max_keepalive and keepalive > max_keepalive:
                writer.write(b"\x20\x02\x00\x02")
                return
            back, onward = await asyncio.open_connection("127.0.0.1", port)
            onward.write(hello)
            up = inspect(reader, onward) if max_filters else carry(reader, onward, bits)
            await asyncio.gather(up, carry(back, writer, False))

    with asyncio.Runner() as runner:
        server = runner.run(asyncio.start_server(serve, "127.0.0.1", 0))
        loop = runner.get_loop()
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            server.close()
