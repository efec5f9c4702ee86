"""Problems on classic networks. Keys of a problem file, such as `field`, are keywords."""

from snfc.coding._generators import (
    butterfly,
    combination,
    diamond,
    dining,
    hierarchy,
    layered,
    line,
    secure_butterfly,
    summation,
    tree,
)

__all__ = [
    "butterfly",
    "combination",
    "diamond",
    "dining",
    "hierarchy",
    "layered",
    "line",
    "secure_butterfly",
    "summation",
    "tree",
]
