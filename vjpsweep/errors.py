"""The error for bad input, and the wording that all its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that names the place and the way out."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The way out of a misspelling: the nearest known word, or else all of them."""
    by_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_case, n=1)
    if nearest:
        return f"did you mean {by_case[nearest[0]]!r}?"
    return f"use one of {', '.join(by_case.values())}" if by_case else "remove it"
