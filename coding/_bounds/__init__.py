"""Upper bounds on the secure computing capacity."""

__all__ = ["compute", "result"]
