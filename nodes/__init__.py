"""The workers: sources, relays, the sink and eavesdroppers."""
