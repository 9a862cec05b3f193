"""The same numbers from every kind of cluster that can run on one machine."""

import os
import traceback
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr
from distributed import Client

import vjpsweep
from tests.cluster import servers
from vjpsweep.cluster import connect
from vjpsweep.cluster.connect import connected, tls_files
from vjpsweep.core.errors import InputError

SPEC = {
    "name": "tiny",
    "replicates": 3,
    "keep_draws": 20,
    "grid": {"dt": [1, 2], "sigma": 0.04, "t_final": 8, "method": "two-state"},
}
SHIPPED = Path(__file__).parents[2] / "clusters"
LOCAL = (SHIPPED / "local.toml").read_text(encoding="utf-8")
JOBQUEUE = """class = "dask_jobqueue.local.LocalCluster"
{size}
arguments = {{ cores = 1, memory = "2GB" }}
"""


@pytest.fixture(scope="module")
def assert_same(client):
    expected = vjpsweep.run(SPEC, client=client).drop_vars(
        ["cpu_seconds", "cost_per_ess", "wall_seconds"]
    )
    assert expected.estimate.notnull().all()
    return lambda results: xr.testing.assert_equal(results[list(expected)], expected)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "cluster.toml"


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    """The address of a scheduler with one worker, and the files that it accepts."""
    folder = tmp_path_factory.mktemp("tls")
    ca_file, cert, key = files = servers.certificate(folder, "ours")
    flags = ("--protocol", "tls", "--tls-ca-file", ca_file, "--tls-cert", cert, "--tls-key", key)
    with servers.scheduler(folder, *flags) as address, servers.worker(address, folder, *flags):
        yield address, files


def wait_for_workers(address, count):
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=120)


def listeners(processes):
    return {
        connection.laddr
        for process in processes
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("threads", [[1, 1], [3]], ids=["two workers", "threaded"])
@pytest.mark.slow
def test_scheduler_with_workers_in_another_folder(threads, tmp_path, assert_same):
    with servers.scheduler(tmp_path / "scheduler") as address, ExitStack() as stack:
        for count in threads:
            stack.enter_context(servers.worker(address, tmp_path / "workers", threads=count))
        wait_for_workers(address, len(threads))
        assert_same(vjpsweep.run(SPEC, tmp_path / "out", address))


def test_tls(tls, assert_same):
    address, files = tls
    with tls_files(*files):
        assert_same(vjpsweep.run(SPEC, client=address))


@pytest.mark.parametrize("fault", ["authority", "certificate", "no files", "plain address"])
def test_bad_tls_is_one_line(fault, tls, tmp_path, monkeypatch):
    monkeypatch.setattr(connect, "CONNECT_SECONDS", 1)
    address, ours = tls
    other = servers.certificate(tmp_path, "other")
    files = {
        "authority": (other[0], *ours[1:]),
        "certificate": (ours[0], *other[1:]),
        "no files": (None, None, None),
        "plain address": ours,
    }[fault]
    if fault == "plain address":
        address = address.replace("tls:", "tcp:")
    with tls_files(*files), pytest.raises(InputError, match=r"^scheduler: cannot .*CA signed$"):
        vjpsweep.run(SPEC, client=address)


def test_unreachable_scheduler_is_one_line(monkeypatch):
    monkeypatch.setattr(connect, "CONNECT_SECONDS", 1)
    with pytest.raises(InputError, match=r"^scheduler: cannot connect .*HOST:PORT$"):
        vjpsweep.run(SPEC, client=f"tcp://127.0.0.1:{servers.free_port()}")


def test_a_client_that_cannot_connect_is_closed_at_once(monkeypatch):
    monkeypatch.setattr(connect, "CONNECT_SECONDS", 1)
    with pytest.raises(InputError) as caught:
        vjpsweep.run(SPEC, client=f"tcp://127.0.0.1:{servers.free_port()}")
    frames = traceback.walk_tb(caught.value.__context__.__traceback__)
    owners = [frame.f_locals.get("self") for frame, _ in frames]
    assert {owner.status for owner in owners if isinstance(owner, Client)} == {"closed"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stand_in", "problem"),
    [
        ("raise ModuleNotFoundError('no vjpsweep')", "cannot import vjpsweep"),
        ("__version__ = '0.0.0'", "has vjpsweep 0.0.0"),
        ("1 / 0", "ZeroDivisionError"),
    ],
    ids=["missing", "other version", "error"],
)
def test_unfit_worker_is_reported_before_any_work(stand_in, problem, tmp_path):
    (tmp_path / "vjpsweep.py").write_text(stand_in)
    with (
        servers.scheduler(tmp_path / "scheduler") as address,
        servers.worker(address, tmp_path / "worker", PYTHONPATH=str(tmp_path)),
    ):
        wait_for_workers(address, 1)
        with pytest.raises(InputError, match=f"{problem}.*install vjpsweep {vjpsweep.__version__}"):
            vjpsweep.run(SPEC, tmp_path / "out", address)
    assert not [path for path in tmp_path.glob("out/*") if path.stat().st_size]


@pytest.mark.slow
@pytest.mark.skipif("VJPSWEEP_OTHER_PYTHON" not in os.environ, reason="needs a second Python")
def test_a_worker_on_another_python_ends_the_run_whenever_it_joins(tmp_path, monkeypatch):
    """VJPSWEEP_OTHER_PYTHON is another version of Python, with this version of Dask."""
    dask = [os.environ["VJPSWEEP_OTHER_PYTHON"], "-m", "dask"]
    monkeypatch.setattr("vjpsweep.cluster.worker_roster.UNFIT_SECONDS", 2)
    refused = r"has Python 3\.\d+; install vjpsweep .* under Python"
    with servers.scheduler(tmp_path / "scheduler") as address, ExitStack() as stack:

        def join(done, total):
            command = [*dask, "worker", address, *servers.LOOPBACK, "--no-nanny"]
            stack.enter_context(servers.process(command, tmp_path / "worker"))

        with pytest.raises(InputError, match=refused):
            vjpsweep.run(SPEC, client=address, progress=join)
        with pytest.raises(InputError, match=f"1 of 1 workers .* {refused}"):
            vjpsweep.run(SPEC, client=address)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        pytest.param(LOCAL, id="local"),
        pytest.param(LOCAL + "processes = false", id="threads"),
        pytest.param(
            JOBQUEUE.format(size="scale = 2").replace("cores", "security = false, cores"),
            id="jobs",
        ),
        pytest.param(JOBQUEUE.format(size="adapt.maximum = 2"), id="adaptive jobs"),
    ],
)
def test_cluster_file(text, file, assert_same):
    file.write_text(text, encoding="utf-8")
    assert_same(vjpsweep.run(SPEC, cluster=file))


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(LOCAL, id="local"),
        pytest.param(JOBQUEUE.format(size="scale = 2"), id="jobs", marks=pytest.mark.slow),
    ],
)
def test_cluster_stays_on_loopback_and_ends_on_interrupt(text, file):
    file.write_text(text, encoding="utf-8")
    here = psutil.Process()
    old_children, old_listeners = set(here.children(recursive=True)), listeners([here])
    with suppress(KeyboardInterrupt), connected(None, None, file, 2) as (client, _):
        client.wait_for_workers(2, timeout=120)
        children = set(here.children(recursive=True)) - old_children
        assert {ip for ip, _ in listeners([here, *children]) - old_listeners} == {"127.0.0.1"}
        workers = [child for child in children if listeners([child])]
        raise KeyboardInterrupt
    assert len(workers) >= 2
    servers.until(lambda: not any(map(alive, workers)))


@pytest.mark.slow
def test_gateway(file, tmp_path, assert_same):
    from dask_gateway import Gateway

    with servers.gateway(tmp_path / "gateway") as address:
        arguments = f'arguments = {{ address = "{address}", auth = "basic" }}'
        file.write_text(f'class = "dask_gateway.GatewayCluster"\nscale = 1\n{arguments}')
        assert_same(vjpsweep.run(SPEC, cluster=file))
        # It closes itself when collected, and raises if it is closed already.
        assert Gateway(address, auth="basic").list_clusters() == []

        shipped = (SHIPPED / "gateway.toml").read_text(encoding="utf-8").replace("= 600", "= 3")
        file.write_text(shipped.partition("[arguments]")[0] + arguments)
        with connected(None, None, file, 1):  # as if the client had been killed
            servers.until(lambda: not Gateway(address, auth="basic").list_clusters())


@pytest.mark.parametrize("size", ["scale = 1", "adapt.maximum = 2"])
def test_job_that_cannot_be_submitted_ends_the_run(size, file, monkeypatch):
    monkeypatch.setattr("dask_jobqueue.slurm.SLURMJob.submit_command", "no-such-sbatch")
    file.write_text(
        f'class = "dask_jobqueue.SLURMCluster"\n{size}\n'
        'arguments = { cores = 1, memory = "1GB", scheduler_options.host = "127.0.0.1" }'
    )
    with pytest.raises(InputError, match=r"SLURMCluster did not start .*no-such-sbatch"):
        vjpsweep.run(SPEC, cluster=file)
