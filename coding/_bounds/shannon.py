"""The Shannon bound: the highest rate that Shannon's inequalities allow, or the fewest dealt keys.

The time of a program grows faster than the square of its number of closed sets. So the search goes
in rounds of growing size. Each tries the whole program, and failing that the most promising
relaxations that fit. Only the best program is turned into a proof.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from snfc.coding._bounds import relaxations
from snfc.coding._bounds.lattice import Element, Lattice, Relaxation, TooLargeError
from snfc.coding._bounds.parties import Parties
from snfc.coding._bounds.program import Program
from snfc.coding._bounds.proofs import to_witness
from snfc.coding._bounds.result import Witness
from snfc.coding._bounds.setting import Clock
from snfc.coding._bounds.solver import Solver
from snfc.coding._model.problem import Problem

_ROUNDS = (300, 30), (700, 12), (1500, 4), (4000, 2)  # the most closed sets, and of relaxations
_GLANCE = 4  # programs
_SLACK = 4  # how far closing the sets can bring their number below the estimate
_TOLERANCE = 2e-5


class ShannonSearch:
    """With `dealt_at`, it bounds the dealt keys of the codes of that rate, and not the rate.
    Its values are then minus their entropy, so that the lower is always the better.

    `whole` says that the whole program was solved, and `exhausted` that none is left to try.
    """

    def __init__(self, problem: Problem, dealt_at: Fraction | None = None) -> None:
        self._parties, self._dealt_at = Parties(problem), dealt_at
        self._clock = Clock(0)
        self._tried: set[Relaxation] = set()
        self._too_large: dict[Relaxation, int] = {}
        self._cuts: relaxations.Cuts | None = None
        self._candidates: list[Relaxation] | None = None
        self._solved: list[tuple[float, Solver]] = []  # each better than the one before
        self.whole = self.exhausted = False

    def run(self, goal: Fraction | float, seconds: float, *, glance: bool = False) -> None:
        """Go on until the bound meets `goal`. A `glance` tries a few small programs."""
        if self.whole or self.meets(goal):
            return
        self._clock = Clock(seconds)
        with self._clock.share(1):
            for lattice, whole in self._lattices([(_ROUNDS[0][0], _GLANCE)] if glance else _ROUNDS):
                self._solve(lattice, whole)
                if self.whole or self.meets(goal):
                    return
            self.exhausted = not glance

    def meets(self, goal: Fraction | float) -> bool:
        return any(Fraction(v).limit_denominator(1000) <= goal for v, _ in self._solved[-1:])

    def witness(self, below: Fraction | float = math.inf) -> Witness | None:
        """The best proof, if its bound is below this one."""
        for value, solver in reversed(self._solved):
            if value < below - _TOLERANCE:
                rows = solver.proof()
                if rows and (witness := to_witness(solver.program.lattice, rows)):
                    return witness
                self.whole = False
        return None

    def _lattices(self, rounds: Sequence[tuple[int, int]]) -> Iterator[tuple[Lattice, bool]]:
        parties, dealt = self._parties, self._dealt_at is not None
        self._clock.tick()
        whole, coarse = (relaxations.whole(parties, split=s, dealt=dealt) for s in (True, False))
        for most, count in rounds:
            for relaxation in whole, coarse:
                if lattice := self._lattice(relaxation, most):
                    yield lattice, relaxation is whole
            if self._candidates is None:
                self._cuts = relaxations.Cuts(parties, lambda: self._clock.tick())
                self._candidates = relaxations.around_cuts(parties, self._cuts, dealt=dealt)
            fitting = (
                r for r in self._candidates if relaxations.estimate(parties, r) <= _SLACK * most
            )
            built = (self._lattice(relaxation, most) for relaxation in fitting)
            for lattice in itertools.islice(filter(None, built), count):
                yield lattice, False

    def _lattice(self, relaxation: Relaxation, most: int) -> Lattice | None:
        self._clock.tick()
        if relaxation in self._tried or self._too_large.get(relaxation, 0) >= most:
            return None
        try:
            return Lattice(self._parties, relaxation, most, self._clock.tick)
        except TooLargeError:
            self._too_large[relaxation] = most
            return None

    def _solve(self, lattice: Lattice, whole: bool) -> None:
        relaxation, dealt = lattice.relaxation, None
        cuts = [] if whole or not self._cuts else list(self._cuts.upstream(relaxation))
        program = Program(lattice, cuts, self._clock.tick)
        if self._dealt_at is not None:
            dealt = int(lattice.after[0, lattice.elements.index(Element())]), self._dealt_at
        solver = Solver(program, dealt)
        if (value := solver.solve(self._clock.left)) is None:
            self._clock.tick()
        else:
            value = -value if dealt else value
            self.whole = whole and program.complete
            if not self._solved or value < self._solved[-1][0] - _TOLERANCE:
                self._solved.append((value, solver))
        self._tried.add(relaxation)
