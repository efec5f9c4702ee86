"""The MQTT brokers that a run can start."""

__all__ = ["mosquitto", "private"]
