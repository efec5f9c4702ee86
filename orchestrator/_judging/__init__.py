"""Judges a run: what the sink and the eavesdroppers report, against the truth."""

__all__ = ["evidence", "judge", "output", "result", "summary", "truth", "verdict"]
