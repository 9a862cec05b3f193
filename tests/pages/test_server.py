"""Which names the dashboard's server answers to."""

import http.client
import subprocess
import sys

import pytest

from tests.cluster.servers import free_port
from vjpsweep.core.errors import InputError
from vjpsweep.pages.addresses import Address

PUBLIC = "https://hub.example.org/user/a.b/proxy/5006/"
CODE = """
import sys
from vjpsweep.pages.addresses import Address
from vjpsweep.pages.server import serve
address = Address.checked("127.0.0.1", int(sys.argv[1]), sys.argv[2])
serve(lambda: "A page", address, lambda: print("ready", flush=True))
"""


@pytest.fixture(scope="module")
def server():
    port = free_port()
    command = [sys.executable, "-c", CODE, str(port), PUBLIC]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
            yield port
        finally:
            process.kill()


def get(port, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode(errors="replace")
    finally:
        connection.close()


@pytest.mark.slow
@pytest.mark.parametrize("prefix", ["/user/a.b/proxy/5006", ""], ids=["kept", "stripped"])
@pytest.mark.parametrize("host", ["hub.example.org", "localhost:1234"])
def test_our_names_are_served_whatever_the_proxy_does_to_the_prefix(server, host, prefix):
    for path in ("/", "/static/js/bokeh.min.js"):
        assert get(server, prefix + path, Host=host, Origin="https://hub.example.org")[0] == 200


@pytest.mark.slow
@pytest.mark.parametrize("path", ["/", "/ws", "/static/js/bokeh.min.js"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "other.example:80", "Origin": "http://other.example:80"},
        {"Host": "localhost", "Origin": "https://other.example"},
    ],
)
def test_other_names_are_refused_with_the_flag(server, path, headers):
    status, text = get(server, path, **headers)
    assert status == 403
    assert "--public-url" in text


def test_a_public_address_is_read_as_a_browser_would():
    address = Address.checked("127.0.0.1", 5006, "https://Hub.example.org:443/a/b")
    assert (address.url, address.prefix) == ("https://hub.example.org/a/b/", "/a/b")
    assert address.origins == {"hub.example.org", "127.0.0.1:5006", "localhost:5006"}


@pytest.mark.parametrize("url", ["hub.example.org/a", "http://a:b/", "http://a/(b", "http://a/?b"])
def test_a_bad_public_address_is_refused(url):
    with pytest.raises(InputError, match=r"^--public-url: .* such as https://"):
        Address.checked("127.0.0.1", 5006, url)
