"""The functions of the Python API that take problems and codes by value, path or name.

Each works on `detached` copies: it sees every change made before the call, and none made after.
"""

import asyncio
import concurrent.futures
import contextlib
import os
import threading
from collections.abc import Coroutine, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, TypedDict, TypeVar, Unpack

from snfc._catalog import load_code, load_problem
from snfc.coding._errors import InputError, SnfcError
from snfc.coding._files.document import detached
from snfc.coding._files.text import PathLike
from snfc.coding._model.code import Code
from snfc.coding._model.problem import Problem

if TYPE_CHECKING:
    from snfc.coding._bounds.result import Bounds
    from snfc.coding._checks.verify import Verification
    from snfc.coding._design.result import Design
    from snfc.coding._galois import GaloisMatrices
    from snfc.formats._tables.inputs import Inputs
    from snfc.nodes._roles import Relay, Sink, Source
    from snfc.orchestrator._eavesdropping.findings import Eavesdropping
    from snfc.orchestrator._judging.result import RunResult
    from snfc.orchestrator._launch import Staged
    from snfc.orchestrator._planning.faults import Faults
    from snfc.protocols._config import BrokerAddress

T = TypeVar("T")


class RunKeywords(TypedDict, total=False):
    """The options of `run`: those of `snfc run`, and `relays`."""

    generations: int | None
    taps: str | Sequence[str | Sequence[str]] | None
    spies: str | Sequence[str | Sequence[str]] | None
    backend: Literal["tasks", "processes", "docker"]
    processes: int | None
    containers: int | None
    broker: "str | BrokerAddress"
    edge_brokers: "PathLike | Mapping[str, str | BrokerAddress] | None"
    ca_file: PathLike | None
    cert_file: PathLike | None
    key_file: PathLike | None
    seed: int | None
    faults: "Faults | PathLike | None"
    inputs: "Inputs | None"
    output: PathLike | None
    precision: int | None
    modular: bool
    decimal_mark: str | None
    sheet: str | None
    assume_uniform: bool
    timeout: float | None
    patience: float | None
    block: int | None
    relays: "Mapping[str, type[Relay]]"
    nodes: "Mapping[str, type[Source] | type[Relay] | type[Sink] | str]"
    audit: str | Sequence[str] | None


def verify(
    problem: Problem | PathLike, code: Code | PathLike, *, max_sets: int | None = None
) -> "Verification":
    """Check exactly whether a code decodes, and what wiretap sets and coalitions learn.

    Beyond `max_sets` sets (by default, what takes some seconds) `secure` is None, never True.

    >>> verify("ring-all-secret", "ring").leaks[0]
    'e5 reveals the message of s3'
    """
    from snfc.coding._checks import verify as exact
    from snfc.coding._model.binding import bind

    linear = bind(load_problem(detached(problem)), load_code(detached(code)))
    return exact.verify(linear, max_sets=max_sets)


def bounds(problem: Problem | PathLike, *, time_limit: float | None = None) -> "Bounds":
    """Rates that no code can exceed, each with a witness.

    A bound that ran into `time_limit` (seconds) is still valid, but is not `exact`. One that does
    not apply has no `value`, and a `note` says why.

    >>> bounds("branch-full-rate").upper
    Fraction(3, 2)
    """
    from snfc.coding._bounds import compute

    loaded = load_problem(detached(problem))

    def design(seconds: float) -> Code | None:
        try:
            return construct(loaded, time_limit=seconds).code
        except SnfcError:  # a code only saves work: no bound depends on it
            return None

    limit = compute.TIME_LIMIT if time_limit is None else time_limit
    return compute.bounds(loaded, time_limit=limit, design=design)


def construct(
    problem: Problem | PathLike,
    *,
    method: Literal["auto", "transform", "tree", "search"] = "auto",
    rate: Fraction | int | str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> "Design":
    """Design a verified code of the highest rate found, or of `rate`.

    It searches until the bound is met, or for `time_limit` seconds (10). The same seed gives the
    same code, given the time to find it. Raises NoCodeError if there is none, or none was found.

    >>> design = construct("ring")
    >>> design.rate, design.optimal
    (Fraction(2, 1), True)
    """
    from snfc.coding._design import construct as design

    limit = design.TIME_LIMIT if time_limit is None else time_limit
    loaded = load_problem(detached(problem))
    return design.construct(loaded, method=method, rate=rate, seed=seed, time_limit=limit)


def run(
    problem: Problem | PathLike, code: Code | PathLike | None = None, **options: Unpack[RunKeywords]
) -> "RunResult":
    """Run a code over MQTT with eavesdroppers; without a code, design one first.

    A leak, a wrong decoding or a lost node is a result with `ok` False. Bad input raises
    InputError, and a broker or engine that cannot be started raises DeploymentError. This works
    inside a running event loop too, as in a notebook, but blocks it; `run_async` does not.

    >>> result = run("ring-all-secret", "ring", taps=["e5"])
    >>> result.ok, result.taps[0].measured, result.taps[0].attack_success
    (False, 1, 1.0)
    """
    with _stage(*_detach(problem, code, options)) as staged:
        return block_on(_conduct(staged))


async def run_async(
    problem: Problem | PathLike, code: Code | PathLike | None = None, **options: Unpack[RunKeywords]
) -> "RunResult":
    """`run` on the caller's event loop. Cancelling it takes the whole deployment down."""
    given = _detach(problem, code, options)  # here, before the caller's other tasks go on
    with contextlib.ExitStack() as stack:
        staging = asyncio.ensure_future(
            asyncio.to_thread(lambda: stack.enter_context(_stage(*given)))
        )
        try:
            staged = await asyncio.shield(staging)
        finally:
            await asyncio.wait([staging])  # a thread cannot be cancelled, and it opens files
        return await _conduct(staged)


def eavesdrop(
    problem: Problem | PathLike,
    code: Code | PathLike | None,
    captures: PathLike | BinaryIO | Sequence[PathLike | BinaryIO],
    *,
    result: "RunResult | PathLike | None" = None,
    run: str | None = None,
    output: PathLike | None = None,
) -> "Eavesdropping":
    """Attack the edges in pcap or pcapng captures, given as paths or as open binary files.

    With the run's `result` the leak is measured too, and `code` may be None. `output` is a table
    for the revealed values; it is not written if there are none. Of several runs in the captures
    the worst is reported, unless `result` or `run` names one. Where the captures allow no verdict,
    as when no edge was heard or the frames do not fit the code, this raises InputError.
    """
    from snfc.coding._files.text import require_writable
    from snfc.orchestrator._eavesdropping import attack
    from snfc.orchestrator._judging.result import RunResult

    files = (
        list(captures)
        if isinstance(captures, Sequence) and not isinstance(captures, str)
        else [captures]
    )
    if output is not None:
        given = problem, code, result, *files
        require_writable(output, *(each for each in given if isinstance(each, str | os.PathLike)))
    ran = result if result is None or isinstance(result, RunResult) else RunResult.load(result)
    if (code := ran.code if ran and code is None else code) is None:
        raise InputError("give the code that the run used, as --code, or the run's --result")
    used = load_code(detached(code))
    return attack.eavesdrop(
        load_problem(detached(problem)), used, files, result=ran, run=run, output=output
    )


def draw(
    problem: Problem | PathLike,
    code: Code | PathLike | None = None,
    format: Literal["svg", "dot", "tex"] = "svg",
) -> str:
    """A picture of the network, with the code's equations on its edges if a code is given.

    >>> draw("ring", "ring", "dot").startswith("digraph")
    True
    """
    from snfc._pictures import draw as drawing

    loaded = load_problem(detached(problem))
    return drawing.draw(loaded, None if code is None else load_code(detached(code)), format)


def to_galois(problem: Problem | PathLike, code: Code | PathLike) -> "GaloisMatrices":
    """A code's matrices as galois arrays. This imports galois, which must be installed.

    >>> matrices = to_galois("ring", "ring")
    >>> matrices.field.order == load_problem("ring").gf.order
    True
    """
    from snfc.coding._galois import to_matrices
    from snfc.coding._model.binding import bind

    return to_matrices(bind(load_problem(detached(problem)), load_code(detached(code))))


def write_report(result: "RunResult | Eavesdropping", path: PathLike) -> None:
    """Write a run's result, or what a capture revealed, as one HTML page that works offline."""
    from snfc._pictures import capture_report, report
    from snfc.orchestrator._eavesdropping.findings import Eavesdropping

    if isinstance(result, Eavesdropping):
        capture_report.write_capture_report(result, path)
    else:
        report.write_report(result, path)


def block_on(work: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine on a loop and a thread of its own. An interrupt cancels it and waits."""
    from snfc.protocols._transport import new_event_loop

    loop = new_event_loop()
    task = loop.create_task(work)
    ended: concurrent.futures.Future[None] = concurrent.futures.Future()

    def drive() -> None:
        with asyncio.Runner(loop_factory=lambda: loop):
            loop.run_until_complete(asyncio.wait([task]))
        ended.set_result(None)

    threading.Thread(target=drive, name="snfc").start()
    try:
        ended.result()
    except BaseException:
        with contextlib.suppress(RuntimeError):  # the loop may have closed meanwhile
            loop.call_soon_threadsafe(task.cancel)
        ended.result()
        raise
    return task.result()


def _detach(
    problem: Problem | PathLike, code: Code | PathLike | None, options: RunKeywords
) -> tuple[Problem | PathLike, Code | PathLike | None, RunKeywords]:
    faults = detached(options.get("faults"))
    return detached(problem), detached(code), options | {"faults": faults}


def _stage(
    problem: Problem | PathLike, code: Code | PathLike | None, options: RunKeywords
) -> contextlib.AbstractContextManager["Staged"]:
    from snfc.orchestrator._launch import stage
    from snfc.orchestrator._planning.options import RunOptions

    if unknown := options.keys() - RunKeywords.__optional_keys__:
        raise TypeError(f"run() got an unexpected keyword argument {min(unknown)!r}")
    loaded = None if code is None else load_code(code)
    return stage(load_problem(problem), loaded, RunOptions(**options))


async def _conduct(staged: "Staged") -> "RunResult":
    async with staged.launch() as session:
        return await session.conduct()
