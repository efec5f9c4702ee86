"""Finite fields and linear algebra over them."""

__all__ = ["batched", "field", "fields", "linalg", "sparse"]
