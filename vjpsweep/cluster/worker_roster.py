"""Which of a cluster's workers a run can use, and what it says of the others."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple

from vjpsweep.cluster import batches, worker_check
from vjpsweep.cluster.link import Link, LinkLostError

SILENCE_SECONDS = 30  # from the scheduler, after which it counts as lost
UNFIT_SECONDS = 30  # with only unfit workers, before the run is refused
_CHECK_SECONDS = 5  # for the first check; a worker that misses it is checked by its first batch
_NO_WORKERS_SECONDS = 5  # before saying so
_REMINDER_SECONDS = 300

log = logging.getLogger("vjpsweep")


class _Survey(NamedTuple):
    threads: dict[str, int]  # by worker
    lost: list[str]  # since the last survey
    paused: list[str]
    held_up: set[str]  # the keys of tasks that wait on a paused worker


class Roster:
    """Asks the scheduler every second, which also finds one that has gone silent.

    Attributes:
        threads: Of each worker that can be used.
        unfit: The problem of each worker that is set aside.
        held_up: The keys of the tasks that were last seen waiting on a paused worker.
    """

    def __init__(
        self, link: Link, on_workers: Callable[[int], None], awaited: Callable[[], str]
    ) -> None:
        """Refuses a cluster whose workers are all unfit. `awaited` says what is on its way."""
        self._link, self._on_workers, self._awaited = link, on_workers, awaited
        self.threads: dict[str, int] = {}
        self.unfit: dict[str, str] = {}
        self.held_up: set[str] = set()
        self._last = _Survey({}, [], [], set())
        self._said_paused: set[str] = set()
        self._warning, self._warned_at = "", 0.0
        self.restart()
        with suppress(LinkLostError, OSError):
            self._last = link.promise(self._surveyed).result(_CHECK_SECONDS)
        self.threads |= self._last.threads
        replies = link.ask_workers(_CHECK_SECONDS, *worker_check.call())
        problems = {a: reply[1] for a, reply in replies.items() if isinstance(reply, tuple)}
        if problems and len(problems) == len(replies):
            raise worker_check.refusal(problems)
        for address, reply in replies.items():
            if address in problems:
                self.set_aside(address, problems[address])
            elif reply is not None:
                log.warning("The worker %s does not answer; the run goes on without it.", address)

    def restart(self) -> None:
        """Forget the question that is open, as the link is new."""
        self._survey: Future[_Survey] | None = None
        self._silent_polls, self._asked = 0, -1.0
        self._usable_at = self._fit_at = time.monotonic()

    def set_aside(self, address: str, problem: str) -> None:
        if address not in self.unfit:
            log.warning("The worker %s is set aside: it %s.", address, problem)
        self.unfit[address] = problem
        self.threads.pop(address, None)

    def allowed(self) -> list[str] | None:
        """The workers that a task may go to, or None if it may go to any."""
        return list(self.threads) if self.unfit.keys() & self._last.threads.keys() else None

    def poll(self, heard: bool) -> None:
        """Call it at least once a second, with whether any reply has come since the last call."""
        # Polls are counted, not timed, so that a laptop's sleep is not taken for silence.
        self._silent_polls = 0 if heard else self._silent_polls + 1
        if self._survey is None:
            if time.monotonic() > self._asked + 1:
                self._survey, self._asked = self._link.promise(self._surveyed), time.monotonic()
        elif self._survey.done():
            if self._survey.cancelled() or self._survey.exception():
                raise LinkLostError
            survey, self._survey, self._silent_polls = self._survey.result(), None, 0
            self._take(survey)
        elif self._silent_polls > SILENCE_SECONDS:
            raise LinkLostError

    async def _surveyed(self) -> _Survey:
        scheduler: Any = self._link.client.scheduler
        threads, running = await scheduler.ncores(), await scheduler.ncores_running()
        survey = _Survey(threads, [], [], set())
        for address in (self._last.threads.keys() | threads.keys()) - running.keys():
            events = [event for _, event in await scheduler.events(topic=address)]
            last: dict[str, object] = next(
                (e for e in reversed(events) if "status" in e or "expected" in e), {}
            )
            if address in threads and last.get("status") == "paused":
                survey.paused.append(address)
            elif address not in threads and last.get("expected") is False:
                survey.lost.append(address)
        if survey.paused:
            given = await scheduler.processing(workers=survey.paused)
            started = await self._link.on_workers(batches.STARTED, {}, survey.paused)
            for address, keys in started.items():
                if isinstance(keys, list):
                    survey.held_up.update(set(given[address]) - set(keys))
        return survey

    def _take(self, survey: _Survey) -> None:
        for address in survey.lost:
            log.warning("Lost the worker %s; its unfinished cells go to the others.", address)
        for address in set(survey.paused) - self._said_paused:
            self._said_paused.add(address)
            log.warning("The worker %s has paused, as it is short of memory.", address)
        self._last, self.held_up, now = survey, survey.held_up, time.monotonic()
        unfit = {address: self.unfit[address] for address in survey.threads.keys() & self.unfit}
        unusable = {*unfit, *survey.paused}
        self.threads = {a: count for a, count in survey.threads.items() if a not in unusable}
        self._on_workers(len(self.threads))
        if not unfit or len(unfit) < len(survey.threads):
            self._fit_at = now
        elif now > self._fit_at + UNFIT_SECONDS:
            raise worker_check.refusal(unfit)
        if self.threads:
            self._usable_at, self._warning = now, ""
        elif now > self._usable_at + _NO_WORKERS_SECONDS:
            self._warn_waiting(survey, now)

    def _warn_waiting(self, survey: _Survey, now: float) -> None:
        if survey.paused:
            state = "those that it has are paused for lack of memory, so restart them with more"
        else:
            state = "those that it has are set aside" if survey.threads else self._awaited()
        if state != self._warning or now > self._warned_at + _REMINDER_SECONDS:
            log.warning("Waiting for workers; %s. Ctrl-C loses nothing.", state)
            self._warning, self._warned_at = state, now
