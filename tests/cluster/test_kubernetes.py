"""What a Kubernetes cluster file would submit. tests/kubernetes runs it on a control plane."""

from pathlib import Path

import dask
import pytest
import yaml

from vjpsweep.cluster.cluster_file import read_cluster_file
from vjpsweep.cluster.kubernetes_spec import cluster_spec
from vjpsweep.cluster.kubernetes_status import waiting_for

SHIPPED = Path(__file__).parents[2] / "clusters" / "kubernetes.toml"
HEAD = 'class = "dask_kubernetes.operator.KubeCluster"\n'


def submitted(path):
    pytest.importorskip("dask_kubernetes.operator")
    file = read_cluster_file(path)
    return cluster_spec(file.arguments, file.idle_timeout)


def containers(spec):
    return [spec["spec"][role]["spec"]["containers"][0] for role in ("scheduler", "worker")]


def test_the_spec_has_the_files_settings():
    spec = submitted(SHIPPED)
    assert spec["spec"]["idleTimeout"] == 600
    assert spec["spec"]["scheduler"]["service"]["type"] == "ClusterIP"
    scheduler, worker = containers(spec)
    assert scheduler["image"] == worker["image"] == "registry.example.org/vjpsweep:latest"
    assert scheduler["args"][:2] == ["dask", "scheduler"]
    assert worker["args"][:2] == ["dask", "worker"]
    assert "--nthreads" not in worker["args"]
    assert worker["resources"]["limits"]["cpu"] == "1"


def test_defaults_are_mended_and_a_users_spec_stands(tmp_path):
    file, own = tmp_path / "k.toml", tmp_path / "mine.yaml"
    file.write_text(HEAD + 'arguments.name = "mine-{uuid}"')
    spec = submitted(file)
    assert containers(spec)[1]["args"][:2] == ["dask", "worker"]
    assert spec["metadata"]["name"].removeprefix("mine-").isalnum()
    containers(spec)[1]["args"] = ["dask-worker"]
    own.write_text(yaml.safe_dump(spec))
    file.write_text(HEAD + f"arguments.custom_cluster_spec = '{own}'")
    assert submitted(file) == spec


def test_the_files_own_idle_timeout_is_the_operators_and_keeps_a_users_preload(tmp_path):
    file = tmp_path / "k.toml"
    preload = """arguments.env.DASK_DISTRIBUTED__SCHEDULER__PRELOAD = '["mine"]'"""
    file.write_text(f"{HEAD}idle_timeout = 90\n{preload}")
    spec = submitted(file)
    assert spec["spec"]["idleTimeout"] == 90
    variables = {each["name"]: each["value"] for each in containers(spec)[0]["env"]}
    mine, route = dask.config.collect_env(variables)["distributed"]["scheduler"]["preload"]
    assert mine == "mine"
    assert "/api/v1/check_idle" in route


@pytest.mark.parametrize(
    ("reason", "message", "restarts", "is_certain"),
    [
        ("ErrImagePull", "pull access denied", 0, True),
        ("InvalidImageName", "", 0, True),
        ("ImagePullBackOff", "429 Too Many Requests", 0, False),
        ("ContainerCreating", "", 0, False),
        ("CrashLoopBackOff", "", 1, False),
        ("CrashLoopBackOff", "", 3, True),
    ],
)
def test_a_wait_is_given_up_only_if_it_cannot_help(reason, message, restarts, is_certain):
    state = {"waiting": {"reason": reason, "message": message}}
    container = {"image": "mine", "restartCount": restarts, "state": state}
    pod = {"metadata": {}, "status": {"phase": "Pending", "containerStatuses": [container]}}
    cause, remedy = waiting_for([pod, pod], [])
    assert cause.startswith("2 pods ")
    assert message in cause
    assert bool(remedy) == is_certain


def test_a_quota_that_refuses_pods_is_named():
    refusal = {"type": "ReplicaFailure", "status": "True", "message": "exceeded quota: cpu"}
    wait = waiting_for([], [{"status": {"conditions": [refusal]}}])
    assert wait == ("a pod was refused (exceeded quota: cpu)", "")
