"""Judges a run: what the sink and the eavesdroppers report, against the truth."""

__all__ = ["judge", "output", "result", "truth", "verdict"]
