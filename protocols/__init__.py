"""What travels over MQTT: topics, frames, control messages and their delivery."""
