"""Keeping the files of an earlier run from passing for the verdict of this one."""

import contextlib
import itertools
import os
from collections.abc import Iterable
from pathlib import Path

from snfc.coding._files.text import file_errors


class EarlierFiles:
    """They go aside before the work starts, since a run that is killed can do nothing later."""

    def __init__(self) -> None:
        self.moved: dict[Path, Path] = {}

    def set_aside(self, paths: Iterable[Path]) -> None:
        for path in filter(Path.is_file, paths):
            file = path.resolve()  # a link stays, and the new file is written through it
            names = (file.with_name(f"{file.name}.earlier-{n}") for n in itertools.count(1))
            aside = next(name for name in names if not os.path.lexists(name))
            with file_errors(path):
                file.rename(aside)
                if path.exists():  # it names an open stream, as /dev/stdout does
                    aside.rename(file)
                else:
                    self.moved[file] = aside

    def put_back(self) -> None:
        for file, aside in list(self.moved.items()):
            with contextlib.suppress(OSError):
                if not file.exists():
                    aside.rename(file)
                    del self.moved[file]

    def discard(self, *, only_replaced: bool = False) -> None:
        for file, aside in list(self.moved.items()):
            if only_replaced and not file.exists():
                continue
            with contextlib.suppress(OSError):
                aside.unlink()
                del self.moved[file]
