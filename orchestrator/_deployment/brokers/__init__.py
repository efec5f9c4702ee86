"""The MQTT brokers that a run can start."""
