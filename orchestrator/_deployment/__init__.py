"""Starts brokers and workers on each backend, or writes the files for other hosts."""

__all__ = ["brokers", "containers", "interface", "local", "prepared", "roster"]
