"""What a command is doing, on standard error: live in a terminal, and as lines in a log."""

import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from datetime import timedelta

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

LOG_SECONDS = 5.0  # between lines in a log
_LEAST_SHARE = 0.02  # of the work, before the time left is worth a guess


class Activity:
    """The latest news. The work sets it, and another thread shows it."""

    def __init__(self, text: str) -> None:
        self._started = time.monotonic()
        self._workers: int | None = None
        self._stages: dict[str, tuple[float, float]] = {}  # the time and share of its first news
        self.say(text)

    def say(self, text: str, share: float | None = None) -> None:
        """`share` is how much of the work is done, if that is known."""
        self._news = text, share

    def say_share(self, text: str, share: float | None) -> None:
        """`say`, with the share and the time left in words. Each text is a stage of its own."""
        if share is None:
            return self.say(text)
        began, first = self._stages.setdefault(text, (time.monotonic(), share))
        left = time_left(time.monotonic() - began, (share - first) / (1 - first or 1))
        return self.say(f"{text}: {math.floor(100 * share)}% done{left}", share)

    def count_workers(self, count: int) -> None:
        """Show this number beside any news of work that is under way."""
        self._workers = count

    def __str__(self) -> str:
        (text, share), count = self._news, self._workers
        if count is not None and share is not None and share < 1:
            text += f"; {count:,} {'worker' if count == 1 else 'workers'}"
        return f"[{duration(time.monotonic() - self._started)}] {text}"

    def __rich__(self) -> Table:
        share, row = self._news[1], Table.grid(padding=(0, 1))
        bar = ProgressBar(None if share is None else 1, share or 0, width=20)
        row.add_row(bar, Text(str(self)))
        return row


def duration(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def time_left(seconds: float, share: float) -> str:
    """Words to follow some news, from the time that this share took; empty if it is too soon."""
    if share <= _LEAST_SHARE:
        return ""
    return f"; about {duration(seconds * max(1 - share, 0) / share)} left"


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keep out of the results whatever a user's code prints, or any program that it starts."""
    with ExitStack() as stack:
        with suppress(OSError, AttributeError):  # a stream is closed
            sys.stdout.flush()
            stack.callback(os.close, results := os.dup(1))
            stack.callback(os.dup2, results, 1)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


@contextmanager
def working(text: str) -> Iterator[Activity]:
    """Show an activity until the block ends. Print results after that, not inside it."""
    activity, console = Activity(text), Console(stderr=True)
    if console.is_interactive:
        with (
            Live(activity, console=console, transient=True, redirect_stdout=False),
            printing_to_stderr(),
        ):
            yield activity
        return
    ended = threading.Event()

    def write_lines() -> None:
        with suppress(OSError, ValueError):  # nobody is reading any more
            while not ended.wait(LOG_SECONDS):
                print(activity, file=sys.stderr, flush=True)

    writer = threading.Thread(target=write_lines, daemon=True)
    writer.start()
    try:
        with printing_to_stderr():
            yield activity
    finally:
        ended.set()
        writer.join()
