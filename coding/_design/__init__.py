"""Constructions of codes, for one sink and wiretap sets.

`construct` gives a `job` to `transform`, `tree` and `search`. Each returns a `draft`, often over
one of the `extensions` of the field, and where it can a `recipe` for simpler codes of that rate.
The search tries the plans of `backward`, some of which come from an `allocation`.
"""

__all__ = ["construct", "result"]
