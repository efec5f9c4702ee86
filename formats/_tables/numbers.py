"""How a user's numbers map to field elements, and whether a result could wrap around the field."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pydantic

from snfc.coding._errors import InputError, counted
from snfc.coding._files.document import Model

if TYPE_CHECKING:
    from snfc.coding._model.problem import Problem

MAX_PRECISION = 18
ROOMY_FIELDS = {"65521": 65521, "2^31-1": 2**31 - 1, "2^61-1": 2**61 - 1, "2^63-25": 2**63 - 25}
"""The primes that a refusal may offer, as a problem file writes them."""

Range = tuple[int, int]
"""The least and the greatest of some values, in units of the last decimal."""


class Encoding(Model):
    """Fixed point: the number x is the field element round(x * 10^precision), ties to even.

    A `modular` encoding takes whole numbers as the field elements themselves, and results are the
    field's. Otherwise results are true numbers: read from -(p-1)/2 to (p-1)/2 in the target rows
    that are `signed`, and from 0 to p-1 in the others. `rounded` says whether any input lost
    digits, and is None where the data was not seen. `bound` is then the largest magnitude that a
    source may hold, in units of the last decimal.

    >>> Encoding(precision=2, signed=(True,)).describe()
    'Inputs are fixed-point numbers with 2 decimals; none was rounded, so results are exact.'
    """

    precision: int = pydantic.Field(default=0, ge=0, le=MAX_PRECISION)
    modular: bool = False
    signed: tuple[bool, ...] = ()
    rounded: bool | None = False
    bound: int | None = None

    def describe(self) -> str:
        """A sentence or two for the notes of a result."""
        if self.modular:
            return (
                "Inputs are field elements, and the arithmetic is the field's: "
                "results are not sums of ordinary numbers."
            )
        kind = f"fixed-point numbers with {counted(self.precision, 'decimal')}"
        text = f"Inputs are {kind if self.precision else 'whole numbers'}"
        if self.bound is not None:
            text += f", at most {decimal_text(self.bound, self.precision)} in magnitude"
        if self.rounded is False:
            return f"{text}; none was rounded, so results are exact."
        which = "longer ones were" if self.rounded else "any longer ones are"
        error = decimal_text(5, self.precision + 1)
        return f"{text}; {which} rounded, each by at most {error}."


def decimal_text(units: int, precision: int) -> str:
    """-1234 with precision 2 is '-12.34'."""
    whole, fraction = divmod(abs(units), 10**precision)
    return "-" * (units < 0) + str(whole) + (f".{fraction:0{precision}}" if precision else "")


def check_options(precision: int | None, modular: bool) -> None:
    if precision is not None and not 0 <= precision <= MAX_PRECISION:
        raise InputError(f"the precision is 0 to {MAX_PRECISION} decimals, not {precision}")
    if precision and modular:
        raise InputError("--modular takes whole numbers, so it cannot go with --precision")


def result_ranges(problem: "Problem", columns: Sequence[Range]) -> list[Range]:
    """What each target row can come to in the integers, given each source's range.

    The field computes the true result modulo p, whatever p does to the coefficients. So a result
    is exact if it can be read back from its remainder, and nothing else needs to fit.
    """
    ranges = []
    for row in problem.target_integers:
        low = high = 0
        for source, coefficient in row:
            ends = [coefficient * end for end in columns[source]]
            low, high = low + min(ends), high + max(ends)
        ranges.append((low, high))
    return ranges


def holds(prime: int, results: Range) -> bool:
    """Whether the results can be read back from their remainders, knowing only if any is negative.

    A window around the data would hold more, but would disclose the data to whoever decodes.
    """
    low, high = results
    return high < prime if low >= 0 else max(-low, high) <= (prime - 1) // 2


def fitting_field(problem: "Problem", columns: Sequence[Range]) -> str | None:
    """A prime field in which no result of this problem wraps."""
    for name, prime in ROOMY_FIELDS.items():
        try:
            moved = problem.replace(field=prime)
        except InputError:  # the target or the secret is zero there, or too large to check
            continue
        if all(holds(prime, results) for results in result_ranges(moved, columns)):
            return name
    return None


def field_advice(name: str | None) -> str:
    return f"`field: {name}` in the problem fits" if name else "no supported field is large enough"


def coefficient_advice(problem: "Problem") -> str:
    """A sentence for whoever wrote p - 1 and meant -1; nothing if no coefficient looks so."""
    field = problem.gf
    for row in problem.target_integers if field.degree == 1 else ():
        for _, typed in row:
            if field.order // 2 < typed < field.order:
                return f". The coefficient {typed} counts as typed, not as {field.signed(typed)}"
    return ""


def private_encoding(problem: "Problem", precision: int, modular: bool) -> Encoding:
    """An encoding agreed without seeing any data: within its bound, no result can wrap."""
    check_options(precision, modular)
    field = problem.gf
    if modular or (field.degree > 1 and not precision):
        return Encoding(modular=True)
    count = len(problem.sources)
    if field.degree > 1 or not (bound := _private_bound(problem)):
        advice = field_advice(fitting_field(problem, [(-(10**precision), 10**precision)] * count))
        raise InputError(
            f"{field} cannot hold the results of signed or decimal inputs; for values up to 1, "
            f"{advice}{coefficient_advice(problem)}. To compute in the field itself, use --modular"
        )
    signed = (True,) * len(problem.target_matrix)
    return Encoding(precision=precision, signed=signed, rounded=None, bound=bound)


def require_safe_bound(problem: "Problem", encoding: Encoding) -> None:
    """Refuse an encoding, read from a prepared file, that lets sources hold too much."""
    if encoding.bound is not None and encoding.bound > _private_bound(problem):
        allowed = decimal_text(encoding.bound, encoding.precision)
        raise InputError(
            f"this run was prepared for values up to ±{allowed}, with which a result could wrap "
            f"around {problem.gf}{coefficient_advice(problem)}. Run `snfc prepare` again"
        )


def _private_bound(problem: "Problem") -> int:
    weight = max(sum(abs(coefficient) for _, coefficient in row) for row in problem.target_integers)
    return (problem.gf.order - 1) // 2 // weight
