"""Constructions of codes: here for the paper's model, and in `wider` for all else.

`construct` holds a `contest` for a `job` among `transform`, `tree` and `search`. Each returns a
`draft`, often over one of the `extensions` of the field, and where it can a `recipe` for simpler
codes of that rate. The search first tries the plans of `backward`, some of which come from an
`allocation`. Then the `ladder` shares the time among walks, each `mending` a `wiring` of one size
by one `splice` after another and `stirring` it, and `sharing`, which packs short codes together.
"""

__all__ = ["construct", "result"]
