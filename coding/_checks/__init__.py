"""Decodability and leakage, from a code's algebra and from samples of its traffic."""

__all__ = ["attack", "keys", "leakage", "samples", "scan", "statistics", "verify", "wording"]
