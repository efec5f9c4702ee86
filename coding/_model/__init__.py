"""Networks, problems and codes."""
