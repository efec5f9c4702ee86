"""The mathematics: fields, problems, codes, checks, bounds and constructions. No networking."""

__all__ = [
    "_algebra",
    "_bounds",
    "_checks",
    "_design",
    "_errors",
    "_files",
    "_galois",
    "_generators",
    "_limits",
    "_model",
]
