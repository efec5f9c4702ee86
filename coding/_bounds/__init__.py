"""Upper bounds on the secure computing capacity, for one sink and wiretap sets.

Every bound is (edges - tapped edges) / dimension, for some edges that cut off groups of sources.
`compute` runs the searches, each of which has two levels: `grouping` chooses the groups, out of the
`families`, and `layers` finds their cheapest edges under one of the `rules`. Only `cut_set` has a
search of its own.

A search may be wrong about being the lowest, but never about being a bound: whatever it finds
becomes a witness, which `check` tests against the definition before anyone sees it.
"""

__all__ = ["compute", "result"]
