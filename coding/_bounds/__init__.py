"""Upper bounds on the secure computing capacity."""
