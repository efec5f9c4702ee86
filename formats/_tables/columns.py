"""Which of a table's columns belongs to which source."""

import unicodedata
from collections.abc import Sequence

from snfc.coding._errors import InputError, listing


def _tidy(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFC", heading).replace("\ufeff", "").split())


def matching_columns(headings: Sequence[str], sources: Sequence[str]) -> list[list[int]]:
    """For each source, the columns it heads. Letter case counts only between sources."""
    exact = {_tidy(source): index for index, source in enumerate(sources)}
    folded: dict[str, list[int]] = {}
    for name, index in exact.items():
        folded.setdefault(name.casefold(), []).append(index)
    found: list[list[int]] = [[] for _ in sources]
    for column, heading in enumerate(map(_tidy, headings)):
        if column == 0 and heading not in exact:
            heading = heading.removeprefix("#").lstrip()  # as numpy.savetxt writes a header
        owners = [exact[heading]] if heading in exact else folded.get(heading.casefold(), [])
        if len(owners) == 1:
            found[owners[0]].append(column)
    return found


def source_columns(
    headings: Sequence[str], sources: Sequence[str], line: int | None = None
) -> list[int]:
    """Each source's one column."""
    found = dict(zip(sources, matching_columns(headings, sources), strict=True))
    for source, columns in found.items():
        if len(columns) > 1:
            which = f"columns {columns[0] + 1} and {columns[1] + 1}"
            raise InputError(f"{which} are both headed {source!r}", line=line)
    if missing := [repr(source) for source, columns in found.items() if not columns]:
        present = listing([repr(heading[:40]) for heading in headings], 12) or "none"
        hint = "" if "".join(missing).isascii() else "; if letters look wrong, save it as UTF-8"
        raise InputError(
            f"no column is headed {listing(missing)}, and each source needs one; "
            f"the headings are {present}{hint}",
            line=line,
        )
    return [columns[0] for columns in found.values()]
