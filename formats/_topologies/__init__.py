"""Problems from other programs' network files and graphs, with their links oriented."""

__all__ = ["importing"]
