"""Constructions for several sinks, curious nodes and shared keys.

`design` chooses among three. The `search` takes `plans`, some of which share time among `sessions`.
It draws the `routing` of each, adds the `noise` that cancels, and takes away the keys that a
`trial` shows to be spare. `ramp` needs no trial, and `reduction` restates a problem in the paper's
model.
"""

__all__ = ["design"]
