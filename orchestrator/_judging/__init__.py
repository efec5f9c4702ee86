"""Judges a run: what the sink and the eavesdroppers report, against the truth."""

__all__ = ["evidence", "judge", "output", "replay", "result", "summary", "taps", "truth", "verdict"]
