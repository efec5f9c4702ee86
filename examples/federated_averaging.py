"""Federated averaging over a two-level tree, with every link blind.

Twelve clients each hold a model update. Three edge servers add up what their clients send, and the
central server gets the sum, from which it takes the mean. Whoever taps any one link learns nothing
about any update.
"""

import numpy as np

import snfc

CLIENTS, PARAMETERS, DECIMALS = 12, 50_000, 6

problem = snfc.networks.tree(3, CLIENTS // 3, 2, field="2^31-1", target="sum", secret="identity")
updates = np.random.default_rng(0).normal(scale=0.1, size=(PARAMETERS, CLIENTS))

result = snfc.run(problem, inputs=updates, precision=DECIMALS, taps="all")
print(result.verdict)
assert result.ok and result.outputs is not None

mean = result.outputs[:, 0] / CLIENTS
error = np.abs(mean - updates.mean(axis=1)).max()
print(f"Largest difference from NumPy's mean: {error:.1e}")
assert error <= 0.5 * 10**-DECIMALS  # each update was rounded by at most this, and so is their mean
