"""Real Dask servers on loopback, as processes that end with their `with` block."""

import datetime
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
DASK = [sys.executable, "-m", "dask"]


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(condition)
        time.sleep(0.1)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def process(command, folder, **environment):
    folder.mkdir(exist_ok=True)
    child = psutil.Popen(
        command, cwd=folder, env=os.environ | environment, stdin=subprocess.DEVNULL
    )
    try:
        yield child
    finally:
        members = [child]
        with suppress(psutil.NoSuchProcess):
            members += child.children(recursive=True)
        for member in members:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        child.wait()


@contextmanager
def scheduler(folder, *flags):
    """Yields its address."""
    file = folder / "scheduler.json"

    def address():
        with suppress(FileNotFoundError, json.JSONDecodeError):
            return json.loads(file.read_text())["address"]

    command = [*DASK, "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", file, *flags]
    with process(command, folder):
        yield until(address)


def worker(address, folder, *flags, threads=1, **environment):
    command = [*DASK, "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", str(threads)]
    return process([*command, *flags], folder, **environment)


@contextmanager
def gateway(folder):
    """Yields its address."""
    port = free_port()
    settings = {
        "DaskGateway": {
            "address": f"127.0.0.1:{free_port()}",
            "backend_class": "dask_gateway_server.backends.local.UnsafeLocalBackend",
        },
        "Proxy": {"address": f"127.0.0.1:{port}"},
        "LocalBackend": {
            "clusters_directory": str(folder),
            # Variables such as OPENBLAS_CORETYPE choose kernels, and so the last bits of a sum.
            "inherited_environment": list(os.environ),
        },
        "ClusterConfig": {"scheduler_cmd": [*DASK, "scheduler"], "worker_cmd": [*DASK, "worker"]},
    }
    folder.mkdir()
    (folder / "config.json").write_text(json.dumps(settings))

    def ready():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as connection:
            connection.sendall(b"GET /api/health HTTP/1.0\r\n\r\n")
            return b" 200 " in connection.recv(64)

    command = [sys.executable, "-m", "dask_gateway_server", "--config", folder / "config.json"]
    with process(command, folder):
        until(ready)
        yield f"http://127.0.0.1:{port}"


def certificate(folder, name):
    """A CA file, a certificate and its key. The certificate is its own authority."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    signed = x509.CertificateBuilder(
        subject, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    cert_file, key_file = folder / f"{name}.pem", folder / f"{name}.key"
    cert_file.write_bytes(signed.public_bytes(pem))
    key_file.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return cert_file, cert_file, key_file
