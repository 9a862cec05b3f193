"""The errors for bad input and failing clusters, and the wording that their messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

# Parts of a cell's message, by which views count such cells.
COARSE_CLOCK = "its cost is wall time, as this machine's CPU clock is too coarse for so short a fit"
DEAR_FIRST_CALL = "it was the method's first call in its process, and cost far more than the others"
DOUBTFUL_REFERENCE = "the reference for its distance is doubtful"


class InputError(ValueError):
    """Bad input. The message is one line, of the form "place: problem; hint".

    Attributes:
        place: The file, key or argument at fault. It is empty if the message is not in parts.
        problem: What is wrong there.
        hint: What to do about it, or empty.
    """

    def __init__(
        self, problem: object = "", *more: object, place: str = "", hint: str = ""
    ) -> None:
        self.place, self.problem, self.hint = place, str(problem), hint
        message = f"{place}: {problem}" if place else problem
        super().__init__(f"{message}; {hint}" if hint else message, *more)

    def at(self, place: str) -> "InputError":
        """The same error, with another name for its place."""
        return InputError(self.problem, place=place, hint=self.hint)


class ClusterError(OSError):
    """A cluster cannot go on. The message may end with some lines of a log."""


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put a wider place, such as a file, before the message of any `InputError` in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(error, place=str(place)) from None


def one_line(error: BaseException) -> str:
    """A library's message, fit to stand inside one of ours."""
    return " ".join(str(error).split())[:300] or type(error).__name__


def suggest(word: str, known: Iterable[str]) -> str:
    """The way out of a misspelling: the nearest known word, or else all of them."""
    by_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_case, n=1)
    if nearest:
        return f"did you mean {by_case[nearest[0]]!r}?"
    return f"use one of {', '.join(by_case.values())}" if by_case else "remove it"
