"""What users bring from other tools."""
