"""The options that `run`, `compose` and `prepare` have in common."""

from pathlib import Path
from typing import Annotated

import typer


def _option(text: str, *names: str, metavar: str | None = None) -> object:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Generations = Annotated[int | None, _option("How many uses of the code (10,000).", metavar="N")]
Taps = Annotated[
    list[str] | None,
    _option(
        "Edges for one eavesdropper, as in e1,e2; repeat it for several. 'all' tries every "
        "wiretap set. By default the worst set is tapped.",
        "--tap",
        metavar="EDGES",
    ),
]
Seed = Annotated[int | None, _option("Make the run repeatable. Not for real secrets.", metavar="N")]
FaultsFile = Annotated[Path | None, _option("Links, nodes and keys to break.", metavar="FILE")]
InputsFile = Annotated[
    Path | None, _option("A table (CSV, TSV, .npy) with a column for each source.", metavar="FILE")
]
OutputFile = Annotated[Path | None, _option("Write the target of each row here.", metavar="FILE")]
Precision = Annotated[int | None, _option("Decimals to keep of the inputs.", metavar="DIGITS")]
Modular = Annotated[
    bool, _option("The inputs are field elements, and results may wrap around.", "--modular")
]
AssumeUniform = Annotated[
    bool,
    _option("Accept a code whose secrecy rests on uniform inputs.", "--assume-uniform"),
]
Timeout = Annotated[float | None, _option("Give up after so many seconds.", metavar="S")]
Patience = Annotated[
    float | None, _option("Seconds of silence after which a node counts as lost.", metavar="S")
]
BlockLength = Annotated[int | None, _option("Generations in one frame.", metavar="N")]
CaFile = Annotated[Path | None, _option("The CA of an mqtts:// broker (PEM).", metavar="FILE")]
ReportFile = Annotated[Path | None, _option("Write an HTML report.", metavar="FILE.html")]
ResultFile = Annotated[Path | None, _option("Save the result as JSON or YAML.", metavar="FILE")]
