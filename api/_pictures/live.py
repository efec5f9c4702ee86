"""The live page: the report's picture of a run under way, with taps and spies that can be moved.

Requests arrive on the server's threads. They touch the session only through its own event loop, and
render its immutable snapshots themselves, so that the run is not held up.
"""

import asyncio
import concurrent.futures
import contextlib
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from http import HTTPStatus
from typing import TypeVar

from pydantic import Field, ValidationError

from snfc._pictures.headlines import edge_tones, heard_tones, node_tones, spy_tones
from snfc._pictures.markup import as_html
from snfc._pictures.network_card import describe_traffic
from snfc._pictures.page import build_page, changing_parts
from snfc._pictures.server import Reply, Routes, serve
from snfc.coding._errors import InputError, SnfcError
from snfc.coding._files.document import Model
from snfc.orchestrator._judging.result import RunResult
from snfc.orchestrator._session import Session
from snfc.protocols._config import KeyFault

_T = TypeVar("_T")


class _Retap(Model):
    edges: list[str]
    nodes: list[str] = Field(default_factory=list)


class _Rekey(Model):
    source: str
    fault: KeyFault | None


@contextlib.asynccontextmanager
async def live_page(session: Session, port: int = 0) -> AsyncIterator[str]:
    """Serve the page on 127.0.0.1 and give its secret URL. InputError if the port is taken."""
    view = _View(session)
    with serve(view.routes(), port) as url:
        try:
            yield url
        finally:
            await view.close()


class _View:
    def __init__(self, session: Session) -> None:
        self._session, self._loop = session, asyncio.get_running_loop()
        self._requests: set[asyncio.Task[object]] = set()
        self._open = True
        # A result does not say which of a spy's own edges stay tapped once its node is freed.
        self._tapped: frozenset[str] = frozenset()

    def routes(self) -> Routes:
        handlers = {
            ("GET", ""): self._page,
            ("GET", "state"): self._state,
            ("POST", "tap"): self._tap,
            ("POST", "keys"): self._keys,
            ("POST", "stop"): self._stop,
        }
        return {route: _explaining(handler) for route, handler in handlers.items()}

    async def close(self) -> None:
        """Leave no request waiting on a run that has ended."""
        self._open = False
        for task in self._requests:
            task.cancel()
        await asyncio.gather(*self._requests, return_exceptions=True)

    def _page(self, _body: bytes) -> Reply:
        page = build_page(self._on_loop(self._snapshot), live=True)
        return Reply(page.html, "text/html", policy=page.policy)

    def _state(self, _body: bytes) -> Reply:
        result = self._on_loop(self._snapshot)
        parts = changing_parts(result, live=True)
        tones, heard = edge_tones(result), heard_tones(result)
        edges = [
            {
                "tone": tones.get(edge.id),
                "heard": heard.get(edge.id),
                "tapped": edge.id in tones or (edge.id in heard and edge.id in self._tapped),
                "sent": edge.sent,
                "traffic": describe_traffic(edge),
            }
            for edge in result.traffic
        ]
        shown = {name: as_html(part) for name, part in parts.items()}
        spied = list(spy_tones(result).items())  # pairs, since an object need not keep its order
        state = {"parts": shown, "edges": edges, "nodes": node_tones(result), "spied": spied}
        return Reply(json.dumps(state), "application/json")

    def _tap(self, body: bytes) -> Reply:
        try:
            asked = _Retap.model_validate_json(body)
        except ValidationError:
            raise InputError('expected JSON such as {"edges": ["e1"], "nodes": ["t"]}') from None

        async def retap() -> None:
            await self._session.retap(asked.edges, asked.nodes)
            self._tapped = frozenset(asked.edges)

        self._on_loop(retap)
        return Reply("Tapped.")

    def _keys(self, body: bytes) -> Reply:
        try:
            asked = _Rekey.model_validate_json(body)
        except ValidationError:
            raise InputError('expected JSON such as {"source": "s1", "fault": "zero"}') from None

        async def rekey() -> None:
            self._session.break_keys(asked.source, asked.fault)

        self._on_loop(rekey)
        return Reply("Done.")

    def _stop(self, _body: bytes) -> Reply:
        self._on_loop(self._finish)
        return Reply("Stopping.")

    async def _snapshot(self) -> RunResult:
        return self._session.snapshot()

    async def _finish(self) -> None:
        self._session.finish()

    def _on_loop(self, action: Callable[[], Awaitable[_T]]) -> _T:
        async def request() -> _T:
            task = asyncio.current_task()
            if not self._open or not task:
                raise asyncio.CancelledError
            self._requests.add(task)
            task.add_done_callback(self._requests.discard)
            return await action()

        if not self._open:
            raise concurrent.futures.CancelledError
        return asyncio.run_coroutine_threadsafe(request(), self._loop).result()


def _explaining(handler: Callable[[bytes], Reply]) -> Callable[[bytes], Reply]:
    def answer(body: bytes) -> Reply:
        try:
            return handler(body)
        except InputError as error:
            return Reply(str(error), status=HTTPStatus.BAD_REQUEST)
        except SnfcError as error:
            return Reply(str(error), status=HTTPStatus.BAD_GATEWAY)
        except concurrent.futures.CancelledError:
            return Reply("the run has ended", status=HTTPStatus.GONE)

    return answer
