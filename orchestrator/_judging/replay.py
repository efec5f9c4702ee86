"""A finished run's blocks and test messages, made again from its result."""

import bisect

from snfc.coding._algebra.field import Array
from snfc.orchestrator._control.releases import Span
from snfc.orchestrator._judging.evidence import Evidence, Timeline
from snfc.orchestrator._judging.truth import Truth
from snfc.orchestrator._planning.plan import Block, Plan

_INDEPENDENT = (None, "tests", "random")  # in the other stretches, messages repeat


class Replay:
    """`real` describes the user's rows, if the run had any."""

    def __init__(self, result: Evidence, timeline: Timeline) -> None:
        self.run, self.real = result.run, timeline.real
        self.epochs = range(timeline.epochs[0], timeline.epochs[1] + 1)
        self._spans = sorted(map(Span._make, timeline.spans))
        self._generations = timeline.generations
        # Cutting blocks and dealing messages need no other keys of a plan.
        sizes = timeline.model_dump(include={"block", "probe_block", "probes", "stretches"})
        self._plan = Plan.model_construct(
            problem=result.problem, code=result.code, seed=result.seed, **sizes
        )
        secret = bytes.fromhex(timeline.test_seed) if timeline.test_seed else None
        self._truth = Truth(self._plan, None, secret)

    def block(self, epoch: int, number: int) -> Block | None:
        """None if no such block is on record."""
        index = bisect.bisect(self._spans, (epoch, number), key=lambda span: span[:2])
        span = self._spans[index - 1] if index else None
        if not span or span.epoch != epoch or number >= span.block + span.blocks:
            return None
        start = span.start + (number - span.block) * span.generations
        if not self._plan.first_generation <= start < 2**62:
            return None
        block = self._plan.cut(number, start, span.generations, self._generations)
        return block and block._replace(generations=span.generations, tests=span.tests)

    def messages(self, block: Block) -> list[Array] | None:
        """The uniform messages with which a block begins, if it has any."""
        real = self.real and not block.probe and not block.tests
        return None if real or block.stretch not in _INDEPENDENT else self._truth.messages(block)
