"""The MQTT brokers that a run can start."""

__all__ = ["guard", "mosquitto", "private"]
