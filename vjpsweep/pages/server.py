"""Serving the dashboard."""

import errno
import socket
from collections.abc import Callable

import panel as pn

from vjpsweep.errors import InputError
from vjpsweep.pages.dashboard import Dashboard
from vjpsweep.pages.feed import Feed
from vjpsweep.pages.one_cell import Replay


def serve(feed: Feed, replay: Replay, host: str, port: int, ready: Callable[[str], None]) -> None:
    """Serve until interrupted. `ready` is given the address once the port is open."""
    names = {host, "localhost", "127.0.0.1"}
    if host == "0.0.0.0":
        names.add(host_name := socket.gethostname().lower())
    else:
        host_name = host
    try:
        server = pn.serve(
            lambda: Dashboard(feed, replay).page(),
            address=host,
            port=port,
            websocket_origin=[f"{name}:{port}" for name in names],
            title="vjpsweep",
            show=False,
            start=False,
            verbose=False,
        )
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise InputError(f"--port: {port} is taken or reserved; choose another") from None
        raise InputError(
            f"--host: cannot listen on {host!r} ({error.strerror}); give an address of this machine"
        ) from None
    server.start()
    ready(f"http://{host_name}:{port}/")
    server.io_loop.start()
