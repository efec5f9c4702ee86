"""Federated averaging in which no link, no edge server and no central server sees an update.

Twelve clients each hold a model update, and get pads from a dealer. Three edge servers add up what
their clients send, and the central server gets the sum, from which it takes the mean. A server may
collude with any two clients, and still learns nothing more. The dealer must be trusted.
"""

import numpy as np

import snfc

CLIENTS, PARAMETERS, DECIMALS = 12, 50_000, 6

problem = snfc.networks.hierarchy(3, CLIENTS // 3, colluders=2, field="2^31-1", wiretap=1)
updates = np.random.default_rng(0).normal(scale=0.1, size=(PARAMETERS, CLIENTS))

# For comparison: a code that guards only the links of such a tree, with an edge server as a spy.
links_only = snfc.networks.tree(3, CLIENTS // 3, 2, field="2^31-1")
(spy,) = snfc.run(links_only, spies="v1", generations=1000).taps
print(f"Without a dealer, {spy.findings[0]}.")
assert spy.measured == CLIENTS // 3

result = snfc.run(problem, inputs=updates, precision=DECIMALS, taps="all")
print(result.verdict)
assert result.ok and result.secure and result.outputs is not None

mean = result.outputs[:, 0] / CLIENTS
error = np.abs(mean - updates.mean(axis=1)).max()
print(f"Largest difference from NumPy's mean: {error:.1e}")
assert error <= 0.5 * 10**-DECIMALS  # each update was rounded by at most this, and so is their mean
