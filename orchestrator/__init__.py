"""Plans a run, deploys it, and judges it."""
