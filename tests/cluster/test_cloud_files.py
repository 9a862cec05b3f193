"""What the cloud files would submit. No cloud is contacted: the commands run here, on loopback."""

import asyncio
import copy
import os
import shlex
import sys
from pathlib import Path

import dask
import pytest
import yaml
from distributed import Client

import vjpsweep
from tests.cluster import servers
from vjpsweep.cluster.cluster_file import read_cluster_file

SHIPPED = Path(__file__).parents[2] / "clusters"
SPEC = {"grid": {"dt": 2, "sigma": 0.04, "t_final": 8, "method": "two-state"}}
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
ON_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def kubernetes_spec():
    pytest.importorskip("dask_kubernetes.operator")
    return read_cluster_file(SHIPPED / "kubernetes.toml").arguments["custom_cluster_spec"]


def containers(spec):
    return [spec["spec"][role]["spec"]["containers"][0] for role in ("scheduler", "worker")]


def test_the_kubernetes_spec_has_the_files_settings(kubernetes_spec):
    from dask_kubernetes.operator.validation import validate_cluster_name

    validate_cluster_name(kubernetes_spec["metadata"]["name"])
    assert kubernetes_spec["spec"]["idleTimeout"] == 600
    assert kubernetes_spec["spec"]["scheduler"]["service"]["type"] == "ClusterIP"
    scheduler, worker = containers(kubernetes_spec)
    assert scheduler["image"] == worker["image"] == "registry.example.org/vjpsweep:latest"
    assert scheduler["args"][:2] == ["dask", "scheduler"]
    assert worker["args"][:4] == ["dask", "worker", "--nthreads", "1"]


def test_kubernetes_defaults_are_mended_and_a_users_spec_stands(kubernetes_spec, tmp_path):
    file, head = tmp_path / "k.toml", 'class = "dask_kubernetes.operator.KubeCluster"\n'
    file.write_text(head + 'arguments.name = "mine-{uuid}"')
    spec = read_cluster_file(file).arguments["custom_cluster_spec"]
    assert containers(spec)[1]["args"][:2] == ["dask", "worker"]
    assert spec["metadata"]["name"].removeprefix("mine-").isalnum()
    file.write_text(head + 'arguments.custom_cluster_spec = "mine.yaml"')
    assert read_cluster_file(file).arguments["custom_cluster_spec"] == "mine.yaml"


@pytest.mark.slow
def test_the_kubernetes_pods_commands_run_a_sweep(kubernetes_spec, tmp_path):
    scheduler, worker = (each["args"] + ON_LOOPBACK for each in containers(kubernetes_spec))
    port = servers.free_port()
    address = f"tcp://127.0.0.1:{port}"
    with (
        servers.process([*scheduler, "--port", str(port)], tmp_path, PATH=PATH),
        servers.process(worker, tmp_path, PATH=PATH, DASK_SCHEDULER_ADDRESS=address),
        Client(address, timeout=120, set_as_default=False) as client,
    ):
        assert vjpsweep.run(SPEC, client=client)["status"].item() == "ok"


@pytest.mark.slow
def test_the_aws_machines_run_a_sweep_over_tls_and_shut_down_when_idle(tmp_path):
    pytest.importorskip("dask_cloudprovider.aws", exc_type=ImportError)
    file, port = read_cluster_file(SHIPPED / "aws.toml"), servers.free_port()
    address, arguments = f"tls://127.0.0.1:{port}", file.arguments
    assert arguments["scheduler_options"]["idle_timeout"] == "600s"
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    arguments["scheduler_options"] |= here | {"port": port, "idle_timeout": "15s"}
    arguments["worker_options"] |= here

    def command(cluster, machine):
        user_data = cluster.render_process_cloud_init(machine)
        assert len(user_data.encode()) < 16_384  # EC2's limit
        *_, docker, last = yaml.safe_load(user_data)["runcmd"]
        assert last == "shutdown -h now"
        words = shlex.split(docker)
        return words[words.index(arguments["docker_image"]) + 1 :]

    async def describe():
        cluster = file.manager(**arguments, asynchronous=True)  # which starts only if awaited
        cluster.shutdown_on_close = False
        scheduler = cluster.scheduler_class(**cluster.scheduler_options)
        worker = cluster.worker_class(address, **cluster.worker_options)
        return cluster.security, command(cluster, scheduler), command(cluster, worker)

    # The library puts its keys in Dask's configuration.
    with dask.config.set({"distributed.comm": copy.deepcopy(dask.config.get("distributed.comm"))}):
        security, *commands = asyncio.run(describe())
    with (
        servers.process(commands[0], tmp_path, PATH=PATH) as scheduler,
        servers.process(commands[1], tmp_path, PATH=PATH) as worker,
    ):
        with Client(address, security=security, timeout=120, set_as_default=False) as client:
            assert vjpsweep.run(SPEC, client=client)["status"].item() == "ok"
        scheduler.wait(120)
        worker.wait(120)
