"""What travels over MQTT: topics, frames, control messages and their delivery."""

__all__ = [
    "_config",
    "_connecting",
    "_control",
    "_delivery",
    "_endpoint",
    "_frames",
    "_impairment",
    "_switchboard",
    "_topics",
    "_transport",
]
