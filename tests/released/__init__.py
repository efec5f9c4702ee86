"""What the release promised, which may be added to and nothing else.

`surface/` describes it and `files/` holds files that it wrote. Never edit or rewrite either to make
a test pass: users hold programs and files like them. `freeze.py` says how they were made.
"""

from pathlib import Path

import yaml

FILES = Path(__file__).with_name("files")
SURFACE = Path(__file__).with_name("surface")


def frozen(part):
    return yaml.safe_load((SURFACE / f"{part}.yaml").read_text())


def breaks(then, now, place=""):
    """Where `now` is not `then` with additions. Only a list under `requires` may shrink instead."""
    if isinstance(then, dict) and isinstance(now, dict):
        found = [f"{place} {key}: gone" for key in then if key not in now]
        kept = [key for key in then if key in now]
        return found + [text for k in kept for text in breaks(then[k], now[k], f"{place} {k}")]
    if isinstance(then, list) and isinstance(now, list):
        if place.endswith(" requires"):
            return [f"{place}: {item} is new" for item in now if item not in then]
        return [f"{place}: {item} is gone" for item in then if item not in now]
    return [] if then == now else [f"{place}: was {then!r}, is {now!r}"]
