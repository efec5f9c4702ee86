"""Decodability and leakage, from a code's algebra and from samples of its traffic."""

__all__ = [
    "attack",
    "coalitions",
    "conformance",
    "guarantees",
    "key_patterns",
    "keys",
    "leakage",
    "randomness",
    "samples",
    "scan",
    "sparse_leakage",
    "statistics",
    "upstream",
    "verify",
]
