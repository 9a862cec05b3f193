"""The real `EC2Cluster`, with a stand-in for the provider. Its "machines" run on loopback."""

import asyncio
import json
import os
import re
import shlex
import signal
import sys
import time
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import dask
import distributed
import pytest
import yaml

import vjpsweep
from tests.cluster import servers
from vjpsweep.cluster.connect import connected
from vjpsweep.core.errors import ClusterError, InputError
from vjpsweep.core.signals import interruptible

ec2 = pytest.importorskip("dask_cloudprovider.aws.ec2", exc_type=ImportError)
pytestmark = [pytest.mark.slow, pytest.mark.timeout(180)]

SHIPPED = (Path(__file__).parents[2] / "clusters/aws.toml").read_text(encoding="utf-8")
SPEC = {"grid": {"dt": 2, "sigma": 0.04, "t_final": 8, "method": "two-state"}}
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
HERE = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
PRIVATE, PUBLIC = "127.0.0.1", "127.0.0.2"


class Provider:
    """Takes the place of the boto client, and records each machine that it starts and ends."""

    def __init__(self):
        self.port = servers.free_port()
        self.commands, self.servers, self.terminated = {}, {}, {}  # by the machines' ids
        self.boots = {"scheduler", "worker"}
        self.on_request = lambda number: None

    @property
    def billing(self):
        return self.commands.keys() - self.terminated.keys()

    async def describe_images(self, **filters):
        return {"Images": [{"ImageId": "ami-1", "CreationDate": "2025-01-01T00:00:00.0Z"}]}

    async def create_tags(self, **tags):
        pass

    async def run_instances(self, **request):
        assert len(request["UserData"].encode()) < 16_384  # EC2's limit
        *_, docker, last = yaml.safe_load(request["UserData"])["runcmd"]
        assert last == "shutdown -h now"
        words = shlex.split(docker)
        command = words[words.index("registry.example.org/vjpsweep:latest") + 1 :]
        self.on_request(len(self.commands))
        self.commands[name := f"i-{len(self.commands)}"] = command
        await asyncio.sleep(0.2)  # the machine exists before its id is known
        if ("worker" if "--spec" in command else "scheduler") in self.boots:
            await self.boot(name, command)
        addresses = {"PrivateIpAddress": PRIVATE, "PublicIpAddress": PUBLIC}
        return {"Instances": [{"InstanceId": name, **addresses}]}

    async def boot(self, name, command):
        if "--spec" in command:
            *_, scheduler, _, spec = command
            worker = json.loads(spec)["opts"]["name"]
            server = distributed.Worker(scheduler, name=worker, nthreads=1, **HERE)
        else:
            server = distributed.Scheduler(port=self.port, **HERE)
        self.servers[name] = await server

    async def terminate_instances(self, **request):
        (name,) = request["InstanceIds"]
        server = self.servers.get(name)
        is_worker = isinstance(server, distributed.Worker)
        self.terminated[name] = server.state.executing_count if is_worker else 0
        if server:
            await server.close(**({"executor_wait": False} if is_worker else {}))


@pytest.fixture
def provider(monkeypatch):
    provider = Provider()

    @asynccontextmanager
    async def create_client(*arguments, **options):
        yield provider

    monkeypatch.setattr(ec2, "get_session", lambda: SimpleNamespace(create_client=create_client))
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1s"}):
        yield provider
    assert not provider.billing


@pytest.fixture
def shipped(provider, tmp_path):
    """Writes the shipped file with another size, and with its servers on loopback."""

    def write(size, tls=False, idle="600s"):
        here = ", ".join(f'{key} = "{value}"' for key, value in HERE.items())
        text = (
            SHIPPED.replace("scale = 8", size)
            .replace("security = true", f"security = {json.dumps(tls)}")
            .replace('idle_timeout = "600s"', f'idle_timeout = "{idle}", port = {provider.port}')
            .replace("_options = { ", f"_options = {{ {here}, ")
        )
        (file := tmp_path / "aws.toml").write_text(text, encoding="utf-8")
        return file

    return write


def test_workers_dial_the_private_address(provider, shipped, capsys):
    with connected(None, None, shipped("scale = 2"), 2) as (client, _):
        client.wait_for_workers(2, timeout=60)
    dialled = [command[-3] for command in provider.commands.values() if "--spec" in command]
    assert dialled == [f"tcp://{PRIVATE}:{provider.port}"] * 2
    assert capsys.readouterr().out == ""


def test_a_lost_machine_is_ended_and_replaced(provider, shipped):
    with connected(None, None, shipped("scale = 2"), 2) as (client, pool):
        servers.until(lambda: sum(len(member.workers) for member in pool.members.values()) == 2)
        client.sync(provider.servers["i-1"].close)
        servers.until(lambda: "i-3" in provider.servers)
        assert len(client.nthreads()) == 2
        assert provider.billing == {"i-0", "i-2", "i-3"}


def test_adapt_ends_idle_machines_and_no_busy_one(provider, shipped, tmp_path):
    def wait_for(gate):
        while not gate.exists():
            time.sleep(0.05)

    with connected(None, None, shipped("adapt.maximum = 4"), 4) as (client, pool):
        pool.report(4)
        servers.until(lambda: len(provider.servers) == 5)
        busy = [provider.servers[name] for name in ("i-2", "i-4")]
        cells = [
            client.submit(wait_for, tmp_path / "gate", workers=[worker.address], pure=False)
            for worker in busy
        ]
        try:
            servers.until(lambda: all(worker.state.executing_count for worker in busy))
            pool.report(1)
            servers.until(lambda: len(provider.terminated) >= 2)
            time.sleep(2.5)  # for more checks, which still find one machine too many
            assert provider.terminated == {"i-1": 0, "i-3": 0}
        finally:
            (tmp_path / "gate").touch()
        client.gather(cells)
        servers.until(lambda: len(provider.billing) == 2)


@pytest.mark.parametrize(
    ("boots", "cause", "machines"),
    [
        (set(), "no scheduler ran .* in 3 s, so docker_image cannot be pulled", 1),
        ({"scheduler"}, "no worker connected in 3 s; 2 machines .* security group", 3),
    ],
    ids=["scheduler", "workers"],
)
def test_a_start_that_never_connects_gives_up(boots, cause, machines, provider, shipped, caplog):
    provider.boots = boots
    with pytest.raises(ClusterError, match=cause):
        vjpsweep.run(SPEC, cluster=shipped("scale = 2\nstart_timeout = 3"))
    assert len(provider.commands) == machines
    assert boots or re.search(r"Waiting up to \d s for the scheduler's machine", caplog.text)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("size", "request_number"),
    [("scale = 2", 0), ("scale = 2", 1), ("", 2)],
    ids=["the scheduler", "a worker", "a worker, in the constructor"],
)
def test_a_signal_while_a_machine_is_asked_for(size, request_number, ending, provider, shipped):
    file = shipped(size)
    file.write_text(file.read_text() + ("" if size else "n_workers = 2"))
    provider.on_request = lambda number: number == request_number and os.kill(os.getpid(), ending)
    with pytest.raises(KeyboardInterrupt), interruptible(), connected(None, None, file, 2):
        pytest.fail("the start went on")
    assert len(provider.terminated) > request_number
    assert not provider.billing


def test_a_refused_machine_ends_the_others(provider, shipped):
    def refuse(number):
        if number == 2:
            raise RuntimeError("VcpuLimitExceeded")

    provider.on_request = refuse
    with pytest.raises(InputError, match=r"EC2Cluster did not start .*VcpuLimitExceeded"):
        vjpsweep.run(SPEC, cluster=shipped("scale = 3"))
    assert set(provider.terminated) == {"i-0", "i-1"}


def test_machines_are_ended_though_the_scheduler_is_gone(provider, shipped):
    with connected(None, None, shipped("scale = 2\nidle_timeout = 1"), 2):
        servers.until(lambda: provider.servers["i-0"].status == distributed.Status.closed)
    assert len(provider.terminated) >= 3


def test_the_machines_commands_run_a_sweep_over_tls_and_end_when_idle(provider, shipped, tmp_path):
    processes = []
    with ExitStack() as stack:

        async def boot(name, command):
            processes.append(stack.enter_context(servers.process(command, tmp_path, PATH=PATH)))

        provider.boot = boot
        with connected(None, None, shipped("scale = 1", tls=True, idle="15s"), 1) as (client, _):
            assert client.scheduler.address.startswith("tls:")
            assert vjpsweep.run(SPEC, client=client)["status"].item() == "ok"
            for process in processes[:2]:  # as if the client had been killed
                process.wait(120)
    assert not dask.config.get("distributed.comm.require-encryption")
