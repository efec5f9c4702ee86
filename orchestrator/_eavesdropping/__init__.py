"""Attacks what a packet capture holds of a run, after the run."""

__all__ = ["attack", "findings"]
