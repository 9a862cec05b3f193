"""The names under which the dashboard is served."""

import re
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

from vjpsweep.core.errors import InputError

_LOOPBACK = ("127.0.0.1", "localhost")
_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Address:
    """Where the server listens, and where browsers find it."""

    host: str
    port: int
    url: str  # to open
    prefix: str  # of every path: empty, or such as /user/me/proxy/5006
    origins: frozenset[str]  # as a browser writes them, less the scheme

    @classmethod
    def checked(cls, host: str, port: int, public_url: str | None) -> "Address":
        """From the command's options, which errors name."""
        if not 0 < port < 2**16:
            raise InputError(f"--port: {port} is not a port; use one from 1 to 65535")
        if not host or ":" in host:
            raise InputError(
                f"--host: {host!r} is not usable; give an IPv4 address or a name alone"
            )
        name = (socket.gethostname() if host == "0.0.0.0" else host).lower()
        origins = {_origin("http", each, port) for each in (name, host.lower(), *_LOOPBACK)}
        if public_url is None:
            return cls(host, port, f"http://{name}:{port}/", "", frozenset(origins))
        scheme, origin, prefix = _parsed(public_url)
        return cls(
            host, port, f"{scheme}://{origin}{prefix}/", prefix, frozenset({*origins, origin})
        )

    @property
    def on_loopback(self) -> bool:
        return self.host in _LOOPBACK

    def serves(self, host_name: str) -> bool:
        """Whether this is one of our names. Its port may be a proxy's, so that does not count."""
        return host_name.lower() in {origin.partition(":")[0] for origin in self.origins}


def _parsed(url: str) -> tuple[str, str, str]:
    error = InputError(
        f"--public-url: {url!r} is not a page's address; give the one that the browser shows, "
        "such as https://hub.example.org/user/me/proxy/5006/"
    )
    try:
        parts = urlsplit(url.strip())
        name, port = parts.hostname or "", parts.port
    except ValueError:
        raise error from None
    if parts.scheme not in _DEFAULT_PORTS or not re.fullmatch(r"[\w.-]+", name):
        raise error
    # The server takes the prefix as a pattern, where only these stand for themselves.
    if parts.query or parts.fragment or not re.fullmatch(r"[\w./@%~=,:-]*", parts.path, re.ASCII):
        raise error
    return parts.scheme, _origin(parts.scheme, name, port), parts.path.rstrip("/")


def _origin(scheme: str, name: str, port: int | None) -> str:
    return name if port in (None, _DEFAULT_PORTS[scheme]) else f"{name}:{port}"
