"""Reading and writing YAML and JSON files."""

__all__ = ["derived", "document", "syntax", "text"]
