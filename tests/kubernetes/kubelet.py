"""Stands in for the kubelet of one node: a pod's container is a process on this machine.

It restarts those that end, reports their state, serves port-forward, and puts the services' names
in /etc/hosts. Only images of registry.example.org can be pulled. A CPU limit becomes an affinity.
"""

import asyncio
import itertools
import os
import signal
import ssl
import subprocess
from contextlib import suppress
from pathlib import Path

import kr8s
from aiohttp import web
from kr8s.asyncio.objects import Node

ADDRESS, PORT = "192.0.2.1", 10250
ROOM = {"cpu": "4", "memory": "64Gi", "pods": "100"}  # for a scheduler and three workers
NODE = {
    "metadata": {"name": "node"},
    "status": {
        "addresses": [{"type": "InternalIP", "address": ADDRESS}],
        "daemonEndpoints": {"kubeletEndpoint": {"Port": PORT}},
        "capacity": ROOM,
        "allocatable": ROOM,
    },
}
CORES = itertools.cycle(os.sched_getaffinity(0))


async def forward_port(request):
    """Each message starts with its channel: 0 for data, 1 for errors. Each first names the port."""
    port = int(request.query["port"])
    socket = web.WebSocketResponse(protocols=["v4.channel.k8s.io"], max_msg_size=0)
    await socket.prepare(request)
    for channel in (b"\0", b"\1"):
        await socket.send_bytes(channel + port.to_bytes(2, "little"))
    reader, writer = await asyncio.open_connection("127.0.0.1", port)

    async def reply():
        while data := await reader.read(2**15):  # as a kubelet does; clients refuse over 64 KiB
            await socket.send_bytes(b"\0" + data)
        await socket.close()

    replying = asyncio.create_task(reply())
    async for message in socket:
        writer.write(message.data[1:])
    replying.cancel()
    writer.close()
    return socket


async def is_listening(port):
    try:
        _, writer = await asyncio.open_connection("127.0.0.1", port)
    except OSError:
        return False
    writer.close()
    return True


class Container:
    def __init__(self, pod):
        (self.spec,) = pod.raw["spec"]["containers"]
        self.log = Path(f"{pod.name}.log")
        self.process, self.restarts, self.reported = None, 0, None

    def start(self):
        variables = {each["name"]: each.get("value", "") for each in self.spec.get("env", [])}
        command = [*self.spec.get("command", []), *self.spec["args"]]
        for name, value in variables.items():
            command = [word.replace(f"$({name})", value) for word in command]
        if limit := self.spec["resources"].get("limits", {}).get("cpu"):
            cores = ",".join(map(str, itertools.islice(CORES, int(limit))))
            command = ["taskset", "--cpu-list", cores, *command]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                command, env=os.environ | variables, stdout=log, stderr=log, start_new_session=True
            )

    def kill(self):
        if self.process:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self.process = None

    async def advance(self):
        """Start it if need be, and return what its status says of it."""
        if not self.spec["image"].startswith("registry.example.org/"):
            message = f"failed to resolve reference {self.spec['image']}: not found"
            return {"state": {"waiting": {"reason": "ErrImagePull", "message": message}}}
        if not self.process:
            self.start()
        if (status := self.process.poll()) is not None:
            self.kill()
            self.restarts += 1
            end = {"exitCode": status, "message": self.log.read_text()[-2000:]}
            waiting = {"reason": "CrashLoopBackOff"}
            return {"state": {"waiting": waiting}, "lastState": {"terminated": end}}
        ready = "readinessProbe" not in self.spec or await is_listening(8786)
        return {"state": {"running": {}}, "ready": ready}

    async def report(self, pod):
        status = {"name": self.spec["name"], "image": self.spec["image"], "ready": False}
        status |= await self.advance() | {"restartCount": self.restarts}
        if status != self.reported:
            ready = str(status["ready"])
            news = {
                "phase": "Running" if self.log.exists() else "Pending",
                "conditions": [{"type": t, "status": ready} for t in ("Ready", "ContainersReady")],
                "containerStatuses": [status],
            }
            await pod.patch({"status": news}, subresource="status")
            self.reported = status


async def name_services():
    with Path(os.environ["VJPSWEEP_TEST_HOSTS"]).open("r+") as hosts:
        known = hosts.read()
        async for service in kr8s.asyncio.get("services"):
            name = f"{service.name}.{service.namespace}"
            if name not in known:
                hosts.write(f"127.0.0.1 {name} {name}.svc.cluster.local\n")


async def main():
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("certs/apiserver.crt", "certs/apiserver.key")
    application = web.Application()
    application.router.add_route("*", "/portForward/{namespace}/{pod}", forward_port)
    runner = web.AppRunner(application)
    await runner.setup()
    await web.TCPSite(runner, ADDRESS, PORT, ssl_context=tls).start()
    await (await Node(NODE)).create()

    containers = {}
    while True:
        await name_services()
        async for pod in kr8s.asyncio.get("pods", field_selector="spec.nodeName=node"):
            container = containers.setdefault(pod.name, Container(pod))
            with suppress(kr8s.NotFoundError):
                if "deletionTimestamp" in pod.metadata:
                    container.kill()
                    await pod.delete(force=True)
                else:
                    await container.report(pod)
        await asyncio.sleep(0.5)


if __name__ == "__main__":
    asyncio.run(main())
