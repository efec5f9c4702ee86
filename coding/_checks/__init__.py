"""Decodability and leakage, from a code's algebra and from samples of its traffic."""
