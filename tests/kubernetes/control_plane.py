"""The real API server, etcd, controllers, pod scheduler and Dask operator, with one node.

It runs only under `isolated`, so its ports are free, and nothing else can be reached.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from importlib.resources import files
from pathlib import Path

from tests.cluster import servers
from tests.kubernetes.kubelet import ADDRESS

PROGRAMS = Path(__file__).parents[2] / ".venv-kubernetes" / "bin"
DEFINITIONS = files("dask_kubernetes") / "operator/deployment/helm/dask-kubernetes-operator/crds"

API_SERVER = f"""
    kube-apiserver --etcd-servers http://127.0.0.1:2379 --cert-dir certs
    --bind-address 127.0.0.1 --advertise-address {ADDRESS} --service-cluster-ip-range 10.0.0.0/24
    --token-auth-file tokens.csv --service-account-issuer https://localhost
    --service-account-key-file accounts.pem --service-account-signing-key-file accounts.key
    --disable-admission-plugins ServiceAccount,TaintNodesByCondition
"""
_CLIENT = "--kubeconfig config --leader-elect=false --secure-port 0 --kube-api-qps 200"
CONTROLLERS = (
    f"kube-controller-manager {_CLIENT} --controllers deployment,replicaset,garbagecollector"
)
OPERATOR = "kopf run --module dask_kubernetes.operator.controller --all-namespaces --standalone"


def kubectl(*words):
    command = [PROGRAMS / "kubectl", "--cache-dir", Path(os.environ["KUBECONFIG"]).parent, *words]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def get(kinds, *flags):
    return json.loads(kubectl("get", kinds, *flags, "--output", "json"))["items"]


def is_ready():
    command = [PROGRAMS / "kubectl", "get", "--raw", "/readyz"]
    return subprocess.run(command, capture_output=True).returncode == 0


@contextmanager
def program(command, folder):
    """It logs to a file of its own name."""
    name, *words = command.split()
    logged = ["sh", "-c", f'exec "$@" >>{name}.log 2>&1', "sh", PROGRAMS / name, *words]
    with servers.process(logged, folder) as process:
        yield process


@contextmanager
def running(folder):
    """Yields the operator's process. KUBECONFIG must name `config` in the folder."""
    servers.certificate(folder, "accounts")
    (folder / "tokens.csv").write_text("test,admin,1,system:masters\n")
    server = ["--server", "https://127.0.0.1:6443"]
    authority = ["--certificate-authority", folder / "certs/apiserver.crt"]
    with ExitStack() as stack:
        stack.enter_context(program("etcd --data-dir etcd --unsafe-no-fsync", folder))
        api = stack.enter_context(program(API_SERVER, folder))
        servers.until(authority[1].exists)
        kubectl("config", "set-cluster", "test", *server, *authority)
        kubectl("config", "set-credentials", "test", "--token", "test")
        kubectl("config", "set-context", "test", "--cluster", "test", "--user", "test")
        kubectl("config", "use-context", "test")
        servers.until(lambda: api.poll() is not None or is_ready())
        assert api.poll() is None, (folder / "kube-apiserver.log").read_text()
        kubectl("apply", "--server-side", "--filename", DEFINITIONS)
        servers.until(lambda: kubectl("api-resources").count("kubernetes.dask.org") == 4)

        stack.enter_context(program(CONTROLLERS, folder))
        stack.enter_context(program(f"kube-scheduler {_CLIENT}", folder))
        operator = stack.enter_context(program(OPERATOR, folder))
        kubelet = [sys.executable, Path(__file__).with_name("kubelet.py")]
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        stack.enter_context(servers.process(kubelet, folder, PATH=path))
        servers.until(lambda: get("nodes"))
        yield operator
