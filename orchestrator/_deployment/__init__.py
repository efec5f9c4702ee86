"""Starts brokers and workers."""
