from fractions import Fraction
import numpy as np
from snfc.coding._design.backward import Lanes, Plan
from snfc.coding._design.job import Job
from snfc.coding._design.recipe import Candidate, first_code


def search(job: Job, floor: Fraction, goal: Fraction) -> Candidate | None:
    lanes = Lanes(job)
    rates = {Fraction(a, n) for n in (1, 2, 3) for a in range(1, int(goal * n) + 1)} | {goal}
    for rate in sorted(rates, reverse=True):
        if rate >= floor and job.can_enumerate(job.roomy_field, rate.denominator):
            choice = np.repeat(lanes.natural[:, None], rate.denominator, axis=1)
            if found := first_code(job, Plan(job, lanes, rate.numerator, choice, True), 2):
                return found
    return None
