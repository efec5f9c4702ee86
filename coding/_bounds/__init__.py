"""Upper bounds on the secure computing capacity, and a lower bound on dealt keys.

`compute` runs the searches, which are of four kinds:

- `cuts` has the cut-set, pair, triple and separation bounds, for one sink at a time. `grouping`
  chooses groups of sources out of the `families`, and `layers` finds their cheapest edges under one
  of the `rules`. Only `cut_set` has a search of its own.
- `isolation` has the cuts for curious nodes and shared keys, and `dealt` counts keys with them.
- `hybrid` goes below the cut-set bound without secrecy.
- `shannon` picks `relaxations`. Each gives a `lattice` of sets and a `program` over it, for the
  `solver`; `proofs` words the result.

A search may be wrong about being the lowest, but never about being a bound: whatever it finds
becomes a witness, which `check` tests against the definition before anyone sees it.
"""

__all__ = ["compute", "result", "solver"]
