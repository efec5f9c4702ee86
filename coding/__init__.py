"""The mathematics: fields, problems, codes, checks, bounds and constructions. No networking."""
