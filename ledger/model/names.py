"""Telling whether two names may be the same name, typed in two ways."""

import re
from difflib import SequenceMatcher
from unicodedata import normalize

_WORDS = re.compile(r"0*(\d+)(?:([\W_])[\W_]*(?=\d))?|([^\W\d_]+)")
# Q1+ and Q1- differ, and so do C7 and C7'. A hyphen within a name is no sign, and nor is a spreadsheet's leading quote.
_MARKS, _PLAIN_MARKS = re.compile(r"\+|-$|(?<=.)'"), str.maketrans("\u2212\u2032\u2019", "-''")
_PARTS = re.compile(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+|\d+")
_USUAL = re.compile(r"([a-z]*)[-_ ]?0*([0-9]+)")


def plain(name: str) -> str:
    """Return the name without case, spacing, punctuation or leading zeros. 1-23 and 12-3 stay different.

    It is stored, so a change to it needs a migration.
    """
    if usual := _USUAL.fullmatch(name.lower()):  # three times as quick, and a large ingest has many names
        return usual[1] + usual[2]
    folded = normalize("NFKC", name).casefold()
    words = "".join(digits + "." * bool(gap) + letters for digits, gap, letters in _WORDS.findall(folded))
    return words + "".join(_MARKS.findall(folded.translate(_PLAIN_MARKS))) if words else folded


def mistyped(name: str, other: str) -> bool:
    """Whether one name looks like a typo of the other. Names that differ in a digit are usually meant to differ."""
    one, two = (re.sub(r"[\W_]", "", normalize("NFKC", text).casefold()) for text in (name, other))
    same_digits = re.findall(r"\d", one) == re.findall(r"\d", two)
    return same_digits and (sorted(one) == sorted(two) or SequenceMatcher(None, one, two).ratio() >= 0.85)


def is_variant(name: str, other: str) -> bool:
    """Say whether two names differ only in a last word or mark, as a revision's does: dipole, dipole B, dipole C."""
    one, two = sorted(([word.lower() for word in _PARTS.findall(text)] for text in (name, other)), key=len)
    if len(one) < len(two):
        return bool(one) and two[: len(one)] == one
    return len(one) > 1 and one[:-1] == two[:-1] and one != two and max(len(one[-1]), len(two[-1])) <= 2


def slip_of(name: str, other: str) -> bool:
    """A stricter `mistyped`: the names differ by one extra or swapped letter, which could not mark a variant."""
    one, two = sorted((plain(name), plain(other)), key=len)
    if one == two or len(two) - len(one) > 1 or len(one) < 4 or re.sub(r"\D", "", one) != re.sub(r"\D", "", two):
        return one == two
    if len(one) < len(two):
        return two == one + "s" or any(two[:n] + two[n + 1 :] == one for n in range(1, len(one)))
    return any(
        two[:n] + two[n + 1] + two[n] + two[n + 2 :] == one for n in range(len(one) - 1) if two[n : n + 2].isalpha()
    )
