"""Constructions of codes."""

__all__ = ["construct", "result"]
