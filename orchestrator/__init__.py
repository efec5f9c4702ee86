"""Plans a run, deploys it, and judges it."""

__all__ = ["_deployment", "_eavesdropping", "_judging", "_launch", "_planning", "_session"]
