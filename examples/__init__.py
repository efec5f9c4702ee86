"""The packaged examples."""
