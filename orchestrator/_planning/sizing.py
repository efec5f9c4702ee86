"""How long a block is, how many are under way, and how long anyone waits."""

import bisect
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from snfc.coding._checks import statistics
from snfc.coding._checks.scan import count_coalitions, count_sets
from snfc.coding._errors import InputError
from snfc.coding._model.linear_code import LinearCode
from snfc.orchestrator._planning.broker_url import PRIVATE
from snfc.orchestrator._planning.options import RunOptions
from snfc.orchestrator._planning.plan import EavesdropperPlan, Stretch
from snfc.protocols._config import Timing
from snfc.protocols._delivery import MAX_WINDOW
from snfc.protocols._frames import (
    MAX_FRAME_BYTES,
    OVERHEAD,
    FrameFormat,
    capture_overhead,
    sample_length,
)
from snfc.protocols._impairment import Impairment

_DEFAULT_GENERATIONS = 10_000
_PROBE_GENERATIONS = 8_192
_LIVE_BLOCK, _LIVE_PACE = 250, 0.1
_LIMIT_BYTES = 1 << 19  # leaves room in a frame for a capture's samples
_CAPTURE_BYTES = 900_000  # the rest of a frame is for test generations
_LEAST_BYTES = 1 << 12  # in a shorter frame, handling it costs more than its symbols do
_IMPAIRED_FRAME_BYTES = 1 << 15
_WINDOW_BYTES = 1 << 16
_NETWORK_BYTES = 1 << 24  # of one block on all edges
_TEST_BITS = 40  # mixed keys get past a block's test generations once in 2^40
_FEWEST_TESTS = 8  # so that the tests of the keys go on too
# Generations. Showing a Mersenne Twister takes 41,000 keys in a row.
_STRETCHES: dict[Stretch, int] = {
    "random": 49_152,
    "fixed-0": 12_288,
    "fixed-1": 12_288,
    "second": 4_096,
    "third": 4_096,
}
_STRETCH_BLOCK = 4_096
_SHORTEST_STRETCH_BLOCK = 128  # whatever --block says, or the stretches would take minutes


class _Budget(NamedTuple):
    """The bytes of one block. A client manages few messages a second, so frames are large."""

    frame: int
    node: int
    eavesdropper: int


_ALONE = _Budget(1 << 18, 5 << 17, 5 << 18)  # a process for each worker, which is to stay small
_TASKS = _Budget(1 << 18, 3 << 19, 9 << 20)
_PACKS = _Budget(1 << 19, 3 << 20, 9 << 20)  # each frame also costs a switch between processes


class Lengths(NamedTuple):
    """The keys of a Plan that say how the run is cut into blocks."""

    generations: int | None
    block: int
    probes: int = 0
    probe_block: int = 0
    block_tests: int = 0
    pace: float = 0
    stretches: Mapping[Stretch, int] = {}


class Load:
    """The bytes that a block puts on the wire, by its generations and the `tests` before them."""

    def __init__(
        self, code: LinearCode, eavesdroppers: list[EavesdropperPlan], tests: int = 0
    ) -> None:
        height, positions = code.edge_symbols, code.message_symbols
        decoded = len(code.problem.target_matrix) * positions
        secret = len(code.problem.secret_matrix) * positions
        self._frames, self._tests = FrameFormat("", code.field, height, 0), tests
        outputs = [len(demand.function) for demand in code.problem.demands]
        lifted = max(*outputs, *map(len, code.network.messages_at.values())) * positions
        self.coded_rows = max([height, lifted, *map(len, code.dealt.values())])
        self.guesses = [
            each.guessed or sum(min(len(w) * height, secret) for w in each.sets)
            for each in eavesdroppers
        ]
        self._edges = [len(each.edges) for each in eavesdroppers]
        carried = (code.channels + sum(self._edges)) * height
        fed = len(code.network.sources) * positions
        self.network_bytes = (
            carried + fed + decoded + sum(self.guesses)
        ) * code.field.dtype.itemsize
        self.most_rows = max([self.coded_rows, *self.guesses])

    def frame_bytes(self, generations: int) -> int:
        """The largest frame of a block."""
        frames, length = self._frames, generations + self._tests
        width = frames.field.dtype.itemsize
        captures = (
            capture_overhead(edges)
            + guesses * length * width
            + edges * frames.edge_symbols * min(length, sample_length(frames, edges)) * width
            for edges, guesses in zip(self._edges, self.guesses, strict=True)
        )
        return max([OVERHEAD + self.coded_rows * length * width, *captures])

    def fitting(self, limit: int) -> int:
        """The longest block whose frames have `limit` bytes at most; at least 1."""
        return max(1, bisect.bisect_right(range(1, limit), limit, key=self.frame_bytes))


def leak_risk_bits(code: LinearCode, eavesdropper: EavesdropperPlan, eavesdroppers: int) -> float:
    count = count_coalitions if eavesdropper.coalitions else count_sets
    sets = count(code.problem) if eavesdropper.every_set else 0
    return statistics.risk_bits(eavesdroppers, sets + len(eavesdropper.sets))


def samples_needed(code: LinearCode, eavesdropper: EavesdropperPlan, eavesdroppers: int) -> int:
    """The generations from which the leakage of an eavesdropper's sets can be measured."""
    problem = code.problem
    largest = max(map(len, [*eavesdropper.sets, ()]))
    # A coalition's rows are set against what it is given too, so all messages count.
    rank = len(problem.sources) if eavesdropper.coalitions else len(problem.secret_echelon[1])
    secret, risk_bits = (
        rank * code.message_symbols,
        leak_risk_bits(code, eavesdropper, eavesdroppers),
    )
    if focus := eavesdropper.focus(code):
        secret, risk_bits = focus.symbols, risk_bits + math.log2(focus.ranks)
    if eavesdropper.every_set and not eavesdropper.coalitions:
        largest = max(largest, problem.wiretaps.size)
    for entry in problem.coalitions if eavesdropper.every_set and eavesdropper.coalitions else ():
        sizes = sorted((len(code.heard_by([node])) for node in entry.pool), reverse=True)
        most = len(code.heard_by(entry.fixed)) + sum(sizes[: entry.size])
        largest = max(largest, min(most, code.channels))
    margin = statistics.rank_margin(code.field.order, risk_bits)
    return largest * code.edge_symbols + secret + margin + 1


def longest_block(
    code: LinearCode,
    eavesdroppers: list[EavesdropperPlan],
    links: Iterable[Impairment],
    options: RunOptions,
    asked: int | None = None,
) -> int:
    """The generations that a block may have, given the memory and the links' speed."""
    network, width, height = code.network, code.field.dtype.itemsize, code.edge_symbols
    load = Load(code, eavesdroppers)
    rows, guesses = load.most_rows, load.guesses
    heard = max((len(each.edges) * height for each in eavesdroppers), default=0)
    if max(rows, heard) * width > _LIMIT_BYTES // 2:
        raise InputError("one generation does not fit in a frame; tap fewer edges")
    budget = _PACKS if options.packs else _TASKS if options.backend == "tasks" else _ALONE
    dealt = code.dealt_symbols + sum(map(len, code.dealt.values()))

    def share(budget: int, rows: int, frames: int) -> float:
        """Where there are many frames the budget gives way, or they would shrink and multiply."""
        return max(budget, frames * _LEAST_BYTES) / max(rows, 1)

    ends = {v: (len(network.incoming[v]), len(network.outgoing[v])) for v in network.nodes}
    shares = [
        budget.frame / load.coded_rows,
        *(
            share(budget.node, code.local_width(v) + o * height, i + o)
            for v, (i, o) in ends.items()
        ),
        share(budget.node, dealt, len(code.dealt)),
        share(budget.eavesdropper, 2 * heard + max(guesses, default=0), 3 * heard // height),
        share(_NETWORK_BYTES, code.channels * height + code.dimension, 2 * code.channels),
    ]
    # A capture in several frames would hide a packet limit, and an older worker cannot send one.
    if options.broker not in PRIVATE or options.backend == "external" or options.own_inputs:
        shares.append(load.fitting(_CAPTURE_BYTES) * width)
    if asked:
        if asked > (most := max(_LIMIT_BYTES // rows, int(min(shares))) // width):
            raise InputError(f"--block can be at most {most:,} here")
        return asked
    for link in links:  # a frame takes a twentieth of a second at most
        shares.append(min(_IMPAIRED_FRAME_BYTES, (link.rate_kbps or 1e9) * 125 / 20) / height)
    return max(1, int(min(shares)) // width)


def cut_into_blocks(
    code: LinearCode,
    eavesdroppers: list[EavesdropperPlan],
    options: RunOptions,
    generations: int | None,
    longest: int,
    *,
    faulty: bool,
    audited: bool,
) -> Lengths:
    """A Plan's lengths: enough blocks for the tests across blocks, and for faults in between."""
    if options.live:
        block = options.block or min(longest, _LIVE_BLOCK)
        return Lengths(generations, block, pace=_LIVE_PACE)
    frames = FrameFormat("", code.field, code.edge_symbols, longest)
    needs = [
        (samples_needed(code, each, len(eavesdroppers)), sample_length(frames, len(each.edges)))
        for each in eavesdroppers
    ]
    needed = max((need for need, _ in needs), default=0)
    fewest = max([4, *(-(-need // sample) + 2 for need, sample in needs)])
    probes = size = tests = 0
    if not options.real_inputs:
        generations = generations or max(_DEFAULT_GENERATIONS, 2 * needed)
    elif eavesdroppers or options.own_inputs or audited:
        probed = max(_PROBE_GENERATIONS, 2 * needed)
        size = min(longest, -(-probed // fewest))
        probes = -(-probed // size)
    if options.own_inputs:
        tests = max(_FEWEST_TESTS, math.ceil(_TEST_BITS / math.log2(code.field.order)))
        if Load(code, eavesdroppers, tests).frame_bytes(longest) > MAX_FRAME_BYTES:
            raise InputError(
                "a block with its test generations does not fit in a frame; tap fewer edges"
            )
    even = -(-generations // max(fewest, 64 * faulty)) if generations else longest
    return Lengths(generations, options.block or min(longest, even), probes, size, tests)


def with_stretches(lengths: Lengths, longest: int, options: RunOptions) -> Lengths:
    """Add the probes on which keys are audited. `longest` is what memory and the links allow."""
    wanted = lengths.probe_block or min(options.block or _STRETCH_BLOCK, _STRETCH_BLOCK)
    size = max(lengths.probe_block, min(longest, max(wanted, _SHORTEST_STRETCH_BLOCK)))
    stretches = {name: -(-generations // size) for name, generations in _STRETCHES.items()}
    if options.backend == "external":  # we cannot start those workers again
        del stretches["second"], stretches["third"]
    probes = -(-lengths.probes * lengths.probe_block // size)
    return lengths._replace(probes=probes, probe_block=size, stretches=stretches)


def blocks_in_flight(code: LinearCode, links: list[Impairment]) -> int:
    """A few keep everyone busy. On bad links more are needed, to go on while some are resent."""
    return max(4, min(16, 1600 // len(code.local))) if links else 4


def timing(
    code: LinearCode, options: RunOptions, links: list[Impairment], flight: int, block: int
) -> Timing:
    """Waits grow with the network, since all its workers may be sharing one core."""
    nodes, edges = len(code.network.nodes), len(code.network.edges) + len(code.dealt)
    crossing = max(
        ((link.delay_ms + link.jitter_ms) / 1000 + 0.05 * bool(link.rate_kbps) for link in links),
        default=0,
    )
    backend = options.backend
    patience = options.patience or (30 if backend == "external" else 10) + nodes / 20
    starting = {"tasks": 0.1, "processes": 2, "docker": 5, "external": 5}[backend]
    # A needless resend adds to the very load that delayed the acknowledgement. TCP loses nothing,
    # so without simulated losses the wait is long.
    queueing = edges * flight / 250
    resend_after = 0.1 + 2.5 * crossing + max(0, queueing - 2) / 2 if links else 1 + queueing
    # Tiny blocks cost little to hold, and a wide window spares them most acknowledgements.
    block_bytes = block * edges * code.edge_symbols * code.field.dtype.itemsize
    return Timing(
        window=max(2 * flight, min(MAX_WINDOW, _WINDOW_BYTES // block_bytes)),
        resend_after=resend_after,
        heartbeat=min(max(0.5, nodes / 100), patience / 4),
        patience=patience,
        join_timeout=(600 if backend == "external" else 30) + nodes * starting,
    )
