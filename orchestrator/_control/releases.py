"""Which generations went into which block, in each epoch. Frames carry only the block's number."""

from typing import NamedTuple

from snfc.orchestrator._planning.plan import Block

MOST_SPANS = 20_000  # so that a long run on an unsteady link stays in flat memory


class Span(NamedTuple):
    """Consecutive `blocks`, each of `tests` test generations and then `generations` others.

    The first has the number `block`, and begins at the generation `start`.
    """

    epoch: int
    block: int
    blocks: int
    start: int
    generations: int
    tests: int


class Releases:
    """`epochs` covers every block that was released, and `spans` all but those past the limit."""

    def __init__(self) -> None:
        self.spans: list[Span] = []
        self.epochs = range(0)

    def add(self, epoch: int, block: Block) -> None:
        self.epochs = range(self.epochs.start or epoch, epoch + 1)
        span = Span(epoch, block.number, 1, block.start, block.generations, block.tests)
        if self.spans:
            last = self.spans[-1]
            end = last.start + last.blocks * last.generations
            if span == last._replace(block=last.block + last.blocks, blocks=1, start=end):
                self.spans[-1] = last._replace(blocks=last.blocks + 1)
                return
        if len(self.spans) < MOST_SPANS:
            self.spans.append(span)
