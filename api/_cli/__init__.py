"""The command line. `main` maps each command to its module."""

__all__ = ["main"]
