"""What the user says about a table, and what its reader then says it read."""

from dataclasses import dataclass, field

from snfc.coding._errors import InputError, counted, listing, unknown

MARK_NAMES = {".": "point", ",": "comma"}
READABLE = "CSV, TSV, .csv.gz, .xlsx or .npy"
_LISTED = 8


@dataclass
class Reading:
    """Filled in as a table is read. It holds headings and line numbers, and never a value."""

    decimal_mark: str | None = None
    sheet: str | None = None
    origin: str = ""
    used: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    skipped: dict[str, "Lines"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        marks = {name: mark for mark, name in MARK_NAMES.items()}
        if self.decimal_mark not in (None, *MARK_NAMES, *marks):
            raise InputError(unknown("decimal mark", str(self.decimal_mark), marks))
        self.decimal_mark = marks.get(self.decimal_mark or "", self.decimal_mark)

    def skip(self, line: int, reason: str) -> None:
        self.skipped.setdefault(reason, Lines()).add(line)

    def describe(self, rows: int) -> str:
        skipped = "; ".join(f"{lines} ({reason})" for reason, lines in self.skipped.items())
        return " ".join(
            [
                f"Read {counted(rows, 'row')}{self.origin}.",
                f"Columns used: {listing(self.used, 12)};",
                f"ignored: {listing(self.ignored, 12) or 'none'}.",
                f"Lines skipped: {skipped or 'none'}.",
                *self.remarks,
            ]
        )


class Lines:
    """Rising line numbers: the first few stretches, and a count of the rest."""

    def __init__(self) -> None:
        self._stretches: list[list[int]] = []
        self._more = 0

    def __bool__(self) -> bool:
        return bool(self._stretches)

    def add(self, line: int) -> None:
        if self._stretches and line <= self._stretches[-1][1] + 1:
            self._stretches[-1][1] = line
        elif len(self._stretches) < _LISTED:
            self._stretches.append([line, line])
        else:
            self._more += 1

    def __str__(self) -> str:
        text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in self._stretches)
        return f"{text} and {self._more:,} more" if self._more else text
