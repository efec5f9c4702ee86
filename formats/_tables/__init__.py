"""Users' tables of numbers, and their fixed-point form in a field."""

__all__ = ["inputs", "numbers", "output"]
