"""A linear program on HiGHS, whose work counts as the job's effort."""

import numpy as np

from snfc.coding._algebra.field import Array
from snfc.coding._design.job import Job


def has_solver() -> bool:
    """HiGHS is left out of an installation on platforms for which it has no wheel."""
    try:
        import highspy  # noqa: F401
    except ImportError:
        return False
    return True


class Program:
    """Non-negative variables, and a cost to be minimised. Add the rows before the first `solve`."""

    def __init__(self, job: Job) -> None:
        import highspy

        self._job, self._optimal = job, highspy.HighsModelStatus.kOptimal
        self._solver = highspy.Highs()
        self._solver.silent()
        self._costs: list[float] = []
        self._rows: list[dict[int, float]] = []
        self._limits: list[float] = []

    def variable(self, cost: float = 0) -> int:
        self._costs.append(cost)
        return len(self._costs) - 1

    def at_most(self, terms: dict[int, float], limit: float = 0) -> None:
        self._rows.append(terms)
        self._limits.append(limit)

    def confine(self, variables: Array, lower: Array, upper: Array) -> None:
        self._solver.changeColsBounds(len(variables), variables, lower, upper)

    def solve(self) -> Array | None:
        """The best values; None if there are none, or if effort or time does not suffice."""
        job, solver, height = self._job, self._solver, len(self._rows)
        if not solver.getNumCol():
            self._load()
        step = 5 + height / 50  # the effort of one simplex iteration
        solver.setOptionValue("simplex_iteration_limit", int(min(job.effort / 4 / step, 1e9)))
        solver.setOptionValue("time_limit", solver.getRunTime() + job.seconds_left)
        solver.run()
        job.spent += 300 + height + step * max(0, solver.getInfo().simplex_iteration_count)
        if solver.getModelStatus() != self._optimal:
            return None
        return np.array(solver.getSolution().col_value)

    def _load(self) -> None:
        solver, width, height = self._solver, len(self._costs), len(self._rows)
        solver.addVars(width, np.zeros(width), np.full(width, np.inf))
        solver.changeColsCost(width, np.arange(width), np.array(self._costs, float))
        starts = np.cumsum([0, *map(len, self._rows)])
        columns = np.array([column for row in self._rows for column in row])
        weights = np.array([weight for row in self._rows for weight in row.values()], float)
        lower, upper = np.full(height, -np.inf), np.array(self._limits, float)
        solver.addRows(height, lower, upper, len(columns), starts[:-1], columns, weights)
        self._job.spent += 2000 + 15 * height
