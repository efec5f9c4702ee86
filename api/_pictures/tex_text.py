"""Names in LaTeX. The result is ASCII, needs no package, and runs no command from the name."""

import re
import unicodedata

_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c",
}  # fmt: skip
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "ı": "i"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # those that have a command
_SIGNS = {"_": r"\_", "&": r"\&", "-": "-{}", "…": r"\dots{}"}


def tex_name(name: str) -> str:
    r"""A name for math mode: a letter with a number is subscripted, and anything else is text.

    >>> print(tex_name("s12"), tex_name("Zürich_2"))
    s_{12} \text{Z\"{u}rich\_2}
    """
    if found := re.fullmatch(r"([A-Za-z])([0-9]*)", name):
        return f"{found[1]}_{{{found[2]}}}" if found[2] else name
    return rf"\text{{{''.join(map(_character, name))}}}"


def _character(character: str) -> str:
    """What pdflatex has no glyph for is written as its code point."""
    if character in _SIGNS:
        return _SIGNS[character]
    if character.isascii():
        plain = character.isalnum() or character in " .,:;()[]/+*=@!?'"
        return character if plain else rf"\texttt{{\char{ord(character)}}}"
    if character in _LETTERS:
        return rf"\{_LETTERS[character]}{{}}"
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return rf"\ensuremath{{\{name.title() if character.isupper() else name}}}"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"[U+{ord(character):04X}]"
