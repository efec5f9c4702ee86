"""Whether a table's numbers fit a field, and at which precision."""

from typing import TYPE_CHECKING

import numpy as np

from snfc.coding._algebra.field import Array, Field
from snfc.coding._errors import InputError
from snfc.formats._tables import decimals
from snfc.formats._tables.decimals import Chunk
from snfc.formats._tables.numbers import (
    MAX_PRECISION,
    ROOMY_FIELDS,
    Encoding,
    Range,
    coefficient_advice,
    decimal_text,
    field_advice,
    fitting_field,
    holds,
    result_ranges,
)

if TYPE_CHECKING:
    from snfc.coding._model.problem import Problem

DEFAULT_PRECISION = 6
MOST_OWN_DECIMALS = 15
_AMPLE_DIGITS = 4  # of a typical value: where the default keeps fewer, more decimals are kept
_FEWEST_DIGITS = 2  # and where the field has room for fewer, the table is refused
_NOISE = 13  # decimals below a table's largest values lies what floating point leaves of a zero


class Survey:
    """What one pass learns of a table."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self.rows = 0
        self.decimals = 0
        self.ends: Array = np.empty((0, 0), decimals.DECIMAL)  # each column's least and greatest
        # For each column, how many values have their first digit at each decimal; 0 is before all.
        self._firsts: Array | int = 0
        self.first_non_element: InputError | None = None

    def add(self, chunk: Chunk) -> None:
        ends = decimals.extremes(chunk.values)
        self.ends = decimals.extremes(np.concatenate([self.ends, ends])) if self.rows else ends
        self.rows += len(chunk.values)
        self.decimals = decimals.decimals_needed(chunk.values, self.decimals)
        self.first_non_element = self.first_non_element or _non_element(chunk, self._field)
        self._firsts = self._firsts + decimals.first_digits(chunk.values)

    def first_digits(self, share: float = 0.5) -> list[int | None]:
        """For each column, the decimal by which that share of it has begun; None for only zeros."""
        counts = np.array(self._firsts)
        counts[:, counts.any(axis=0).argmax() + _NOISE :] = 0
        firsts = (counts.cumsum(axis=1) > share * counts.sum(axis=1, keepdims=True)).argmax(axis=1)
        return [int(f) if row.any() else None for f, row in zip(firsts, counts, strict=True)]

    def ranges(self, precision: int) -> list[Range]:
        return [(low, high) for low, high in decimals.to_units(self.ends, precision, object).T]


def choose_encoding(
    survey: Survey, problem: "Problem", precision: int | None, modular: bool
) -> Encoding:
    """The asked precision; else the table's own decimals if few and fitting; else the default.

    Where that would round small values away, it is as many decimals as fit.
    """
    field = problem.gf
    if precision is not None:
        choices = [precision]
    elif survey.decimals <= MOST_OWN_DECIMALS:
        choices = [survey.decimals, min(survey.decimals, DEFAULT_PRECISION)]
    else:
        choices = [DEFAULT_PRECISION]
    if modular or field.degree > 1:
        error = survey.first_non_element
        if not error and not precision:
            return Encoding(modular=True)
        error = error or InputError(f"{field} has no fixed-point numbers")
        if modular and field.degree == 1:
            error.cause += ", as --modular needs"
        else:
            columns = survey.ranges(choices[0])
            advice = field_advice(fitting_field(problem, columns) if _in_a_word(columns) else None)
            error.cause += f". Ordinary numbers need a prime field: {advice}"
        raise error
    for digits in choices:
        if _fits(survey, problem, digits):
            if precision is None and survey.decimals > digits:
                digits = _enough_decimals(survey, problem, digits)
            signed = tuple(low < 0 for low, _ in result_ranges(problem, survey.ranges(digits)))
            return Encoding(precision=digits, signed=signed, rounded=survey.decimals > digits)
    raise InputError(_would_wrap(survey, problem, choices[-1]))


def _enough_decimals(survey: Survey, problem: "Problem", default: int) -> int:
    firsts = survey.first_digits()
    typical, small = (max(f or 0 for f in each) for each in (firsts, survey.first_digits(0.99)))
    if default - typical + 1 >= _AMPLE_DIGITS and small <= default:
        return default
    most = min(survey.decimals, MAX_PRECISION)
    digits = next(d for d in range(most, default - 1, -1) if _fits(survey, problem, d))
    for row in problem.target_integers if digits < survey.decimals else ():
        first = min((f for source, _ in row if (f := firsts[source]) is not None), default=0)
        if digits - first + 1 < _FEWEST_DIGITS:
            wanted = survey.ranges(min(first + _AMPLE_DIGITS - 1, most))
            roomy = first < MAX_PRECISION and _in_a_word(wanted)
            advice = field_advice(fitting_field(problem, wanted) if roomy else None)
            raise InputError(
                f"values near 1e-{first} would be rounded away, since only {digits} decimals fit "
                f"{problem.gf}; {advice}. Scale them up, or accept the loss with "
                f"--precision {digits}"
            )
    return digits


def agreed_encoding(survey: Survey, encoding: Encoding) -> Encoding:
    """An encoding that was agreed beforehand, as it turned out for one source's own values."""
    rounded = survey.decimals > encoding.precision
    if rounded and not encoding.precision and not any(map(any, survey.ranges(0))):
        raise InputError("every value would be rounded to 0; prepare the run with --precision")
    return encoding.model_copy(update={"rounded": True}) if rounded else encoding


def require_within_bound(chunk: Chunk, field: Field, encoding: Encoding) -> None:
    """Refuse values that an encoding agreed beforehand does not cover."""
    if encoding.modular and (error := _non_element(chunk, field)):
        raise error
    if encoding.bound is None:
        return
    ends = decimals.to_units(decimals.extremes(chunk.values), encoding.precision, object)
    if (largest := abs(ends).max()) > encoding.bound:
        needed = largest * (field.order // encoding.bound)
        name = next((name for name, prime in ROOMY_FIELDS.items() if prime > needed), None)
        units = decimals.to_units(chunk.values, encoding.precision, object)
        raise chunk.blame(
            int(abs(units).argmax()),
            f"is beyond ±{decimal_text(encoding.bound, encoding.precision)}, so a result could "
            f"wrap around {field}; {field_advice(name)}",
        )


def _non_element(chunk: Chunk, field: Field) -> InputError | None:
    whole, wrong = chunk.values["whole"], chunk.values["fraction"] != 0
    cause = "is not a whole number"
    if field.degree > 1:
        wrong |= (whole < 0) | (whole >= field.order)
        cause = f"is not in {field}, whose elements are the whole numbers 0 to {field.order - 1}"
    return chunk.blame(int(wrong.argmax()), cause) if wrong.any() else None


def _in_a_word(columns: list[Range]) -> bool:
    return all(abs(end) <= decimals.WHOLE_LIMIT for ends in columns for end in ends)


def _fits(survey: Survey, problem: "Problem", precision: int) -> bool:
    columns = survey.ranges(precision)
    results = result_ranges(problem, columns)
    return _in_a_word(columns) and all(holds(problem.gf.order, ends) for ends in results)


def _would_wrap(survey: Survey, problem: "Problem", precision: int) -> str:
    columns = survey.ranges(precision)
    text = f"a value is too large to have {precision} decimals"
    if _in_a_word(columns):
        results = result_ranges(problem, columns)
        row = next(i for i, ends in enumerate(results) if not holds(problem.gf.order, ends))
        low, high = (decimal_text(end, precision) for end in results[row])
        which = f"row {row + 1} of the target" if len(results) > 1 else "the target"
        text = (
            f"{which} may be anywhere from {low} to {high}, which could wrap around "
            f"{problem.gf}; {field_advice(fitting_field(problem, columns))}"
            f"{coefficient_advice(problem)}"
        )
    fewer = next((d for d in reversed(range(precision)) if _fits(survey, problem, d)), None)
    if fewer is not None:
        text += f". With rounding, --precision {fewer} fits this field"
    if not survey.decimals:
        text += f". For results modulo {problem.gf.order}, use --modular"
    return text
