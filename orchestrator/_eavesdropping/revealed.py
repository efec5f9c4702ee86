"""The functions of the messages that some edges give away, and their table."""

from functools import lru_cache

import numpy as np

from snfc.coding._algebra import linalg
from snfc.coding._algebra.field import Array
from snfc.coding._checks.attack import SparseEncoder
from snfc.coding._errors import listing
from snfc.coding._files.text import PathLike
from snfc.coding._model.equations import in_sources, integer_equations
from snfc.coding._model.expressions import format_row, quote
from snfc.coding._model.linear_code import LinearCode
from snfc.coding._model.network import EdgeSet
from snfc.formats._tables.numbers import Encoding, decimal_text
from snfc.formats._tables.output import open_table
from snfc.orchestrator._eavesdropping.heard import Heard, Series
from snfc.orchestrator._judging.evidence import RealRows


class Revealed:
    """The span of `claim`, whose rows run over (source, message position), as a table's columns.

    Any basis would do for the algebra, but only whole inputs and the rows of the target are sure
    to be ordinary numbers, so they come first. If each function is revealed at every position, a
    generation fills a row for each position. Otherwise it fills one, with columns such as `s1[2]`.
    """

    def __init__(self, code: LinearCode, claim: Array, real: RealRows | None) -> None:
        self._code, self._real = code, real
        field, problem, count = code.field, code.problem, code.message_symbols
        by_position = claim.reshape(len(claim), -1, count).transpose(0, 2, 1)
        functions = linalg.basis(field, by_position.reshape(len(claim) * count, -1))
        self._height = count if len(functions) * count == len(claim) else 1
        named = np.vstack([problem.target_matrix, problem.secret_matrix])
        if self._height != count:
            functions, named = linalg.basis(field, claim), field.zeros(0, claim.shape[1])
        single = np.count_nonzero(functions, axis=1) == 1
        within = np.flatnonzero(linalg.express(field, named, functions)[1]).tolist()
        candidates = np.vstack([functions[single], named[within], functions[~single]])
        chosen = linalg.independent_rows(field, candidates)
        functions = candidates[chosen]

        rows = field.zeros(len(functions), self._height, code.dimension)
        for position in range(self._height):
            rows[:, position, code.message_columns.ravel()[position :: self._height]] = functions
        self._rows = rows.reshape(-1, code.dimension)
        self.solver = lru_cache(64)(self._solver)

        if self._height == count:
            self.headings = in_sources(problem, functions)
        else:
            names = [f"{quote(s)}[{j + 1}]" for s in problem.sources for j in range(count)]
            self.headings = [format_row(field, row, names) for row in functions]
        self._signed: list[bool | None] = [None] * len(chosen)  # None: it may have wrapped around
        if real and not real.modular:
            singles = int(single.sum())
            results = list(zip(real.signed_results, integer_equations(problem), strict=False))
            targets = {
                singles + n: results[row] for n, row in enumerate(within) if row < len(results)
            }
            for column, index in enumerate(chosen):
                if index < singles:
                    self._signed[column] = real.signed_inputs
                elif index in targets:
                    self._signed[column], self.headings[column] = targets[index]

    def known_from(self, edges: EdgeSet) -> bool:
        return self.solver(edges) is not None

    def write(
        self, path: PathLike, heard: Heard, series: Series
    ) -> tuple[list[tuple[int, int]] | None, list[str]]:
        """Returns the stretches of rows that the table holds, where known, and notes on it."""
        real, height = self._real, self._height
        encoding = Encoding(modular=True)
        if real and not real.modular:
            signed = tuple(each is not False for each in self._signed)
            encoding = Encoding(precision=real.precision, signed=signed)
        total = -(-real.count * height // self._code.message_symbols) if real else None
        stretches: list[tuple[int, int]] = []
        placed, gaps, following = False, 0, 0
        with open_table(path, self.headings, self._code.field, encoding) as table:
            for block, repeated in heard.distinct(series, self.known_from):
                place, solve = block.place, self.solver(block.edges)
                placed |= bool(place)
                if not solve or (place and place.probe):
                    continue
                skipped = repeated + (place.tests if place else 0)
                symbols = heard.symbols(block, block.edges)[:, :, skipped:]
                values = solve(list(symbols.reshape(-1, symbols.shape[2])))
                columns = values.reshape(-1, height, values.shape[1]).transpose(0, 2, 1)
                first = (place.start + repeated) * height if place else 0
                values = columns.reshape(len(columns), -1)[:, : total and max(0, total - first)]
                table.write(values)
                gaps, following = gaps + (block.number != following), block.number + 1
                goes_on = stretches and stretches[-1][1] == first
                if place:
                    stretches.append(
                        (stretches.pop()[0] if goes_on else first + 1, first + values.shape[1])
                    )
        if not placed:
            missing = " Some blocks are missing from it." if gaps else ""
            return None, [
                "The table holds field elements, of test messages and real rows alike: only the "
                f"run's result tells them apart and gives their units.{missing}",
                *self._notes(),
            ]
        notes = self._notes()
        if not stretches:
            notes.append("The table has no rows: only test generations were heard.")
        elif len(stretches) > 1 or stretches[0] != (1, total or stretches[0][1]):
            held = listing((f"{first:,} to {last:,}" for first, last in stretches), 4)
            notes.append(
                f"The table lacks some rows. It holds rows {held}, without spaces between."
            )
        return stretches, notes

    def _notes(self) -> list[str]:
        code, real, notes = self._code, self._real, []
        if self._height != code.message_symbols:
            notes.append(
                f"Each row of the table is one generation, which takes {code.message_symbols} "
                "values of each source. The brackets say which of them."
            )
        unsure = [
            h for h, signed in zip(self.headings, self._signed, strict=True) if signed is None
        ]
        if real and not real.modular and unsure:
            step = decimal_text(code.field.order, real.precision)
            notes.append(
                f"The edges give {listing(unsure, 4)} only up to a multiple of {step}. The table "
                "shows the value nearest to zero."
            )
        return notes

    def _solver(self, edges: EdgeSet) -> SparseEncoder | None:
        """From the symbols on these edges to the functions, if they suffice."""
        found = linalg.solve(self._code.field, self._rows, self._code.vectors_of(edges))
        return None if found is None else SparseEncoder(self._code.field, found)
