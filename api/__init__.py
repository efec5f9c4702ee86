"""Secure network function computation."""
