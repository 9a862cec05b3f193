"""A run's link to its scheduler, which is made again if it is lost."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from distributed import Client

from vjpsweep.cluster import connect

T = TypeVar("T")

RETRY_SECONDS = 300
_CLOSING_SECONDS = 2
# These print tracebacks when a link fails, from their own threads.
_DASK_LOGS = (
    *("distributed.client", "distributed.batched", "distributed.core", "distributed.utils"),
    *("distributed.deploy.cluster", "distributed.comm.tcp", "tornado.application", "asyncio"),
)

log = logging.getLogger("vjpsweep")


class LinkLostError(Exception):
    pass


class Link:
    """`client` is the one that was given, until that is lost. Only its successors are closed."""

    def __init__(self, client: Client) -> None:
        self.client = self._given = client
        self._address = client.scheduler and client.scheduler.address

    def promise(self, request: Callable[[], Awaitable[T]]) -> Future[T]:
        """Make a request on the client's event loop, so that this thread never blocks on it."""
        if self.client.status != "running":
            raise LinkLostError

        async def result() -> T:
            return await request()

        loop: Any = self.client.loop
        return asyncio.run_coroutine_threadsafe(result(), loop.asyncio_loop)

    def ask_workers(self, seconds: float, source: str, scope: dict[str, object]) -> dict[str, Any]:
        """By worker, the value of an expression or its error; nothing if some take too long."""
        with suppress(LinkLostError, OSError, CancelledError):
            return self.promise(lambda: self.on_workers(source, scope)).result(seconds)
        return {}

    async def on_workers(
        self, source: str, scope: dict[str, object], workers: list[str] | None = None
    ) -> dict[str, Any]:
        """As `ask_workers`, on the client's loop."""
        return await self.client.run(eval, source, scope, workers=workers, on_error="return")

    def restore(self) -> None:
        """Connect again. Raises ConnectionError if that cannot be done in time."""
        log.warning(
            "Lost the scheduler at %s; trying again for %g minutes. Ctrl-C loses no finished cell.",
            *(self._address, RETRY_SECONDS / 60),
        )
        self.close()
        waited = 0.0
        while waited < RETRY_SECONDS:
            start = time.monotonic()
            with suppress(Exception):  # a link that is half made fails in many ways
                self.client = connect.SelfClosingClient(
                    self._address,
                    security=self._given.security,
                    timeout=connect.CONNECT_SECONDS,
                    set_as_default=False,
                )
                return log.warning("Reached the scheduler again; the run goes on.")
            time.sleep(1)
            # No try counts for more than its timeout, or a laptop's sleep would use up the time.
            waited += min(time.monotonic() - start, 2 * connect.CONNECT_SECONDS + 1)
        raise ConnectionError(
            "lost the scheduler; every finished cell is saved, so run again when it is back"
        )

    def close(self) -> None:
        if self.client is not self._given:
            with suppress(Exception):
                self.client.close(timeout=_CLOSING_SECONDS)


@contextmanager
def without_link_tracebacks() -> Iterator[None]:
    """Keep Dask from logging a failure of the link, which the run reports in its own words."""

    def is_news(record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        of_link = isinstance(error, OSError | CancelledError | asyncio.CancelledError)
        return not (of_link or "Failed to reconnect" in str(record.msg))

    for name in _DASK_LOGS:
        logging.getLogger(name).addFilter(is_news)
    try:
        yield
    finally:
        for name in _DASK_LOGS:
            logging.getLogger(name).removeFilter(is_news)
