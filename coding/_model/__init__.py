"""Networks, problems and codes."""

__all__ = [
    "binding",
    "code",
    "equations",
    "expressions",
    "layout",
    "linear_code",
    "network",
    "problem",
]
