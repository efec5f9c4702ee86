"""Problems on classic networks, with `field`, `target`, `secret` and `wiretap` as keywords."""

from snfc.coding._generators import butterfly, combination, diamond, layered, line, tree

__all__ = ["butterfly", "combination", "diamond", "layered", "line", "tree"]
