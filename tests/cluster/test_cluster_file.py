import re
import sys
from pathlib import Path

import pytest

from vjpsweep.cluster.cluster_file import declared_arguments, read_cluster_file
from vjpsweep.cluster.queue_status import end_of_log, job_logs
from vjpsweep.core.errors import InputError

SHIPPED = Path(__file__).parents[2] / "clusters"
LOCAL = 'class = "distributed.LocalCluster"\n'
SLURM = 'class = "dask_jobqueue.SLURMCluster"\n'


@pytest.mark.parametrize(
    ("name", "library"),
    [
        ("local", "distributed"),
        ("slurm", "dask_jobqueue"),
        ("gateway", "dask_gateway"),
        ("kubernetes", "dask_kubernetes.operator"),
        ("aws", "dask_cloudprovider.aws"),
    ],
)
def test_shipped_file_uses_its_librarys_names(name, library):
    pytest.importorskip(library, exc_type=ImportError)
    manager, arguments, scale, adapt, *_ = read_cluster_file(SHIPPED / f"{name}.toml")
    assert arguments.keys() <= declared_arguments(manager, getattr(manager, "job_cls", object))
    assert scale or adapt


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "class: is missing"),
        ("class = 3", "not a dotted name"),
        ('class = "a b.C"', "not a dotted name"),
        ('class = "pathlib.Path"', "not a cluster manager"),
        ('class = "dask_jobqueue.SlurmCluster"', "did you mean 'SLURMCluster'"),
        ('class = "dask_cloudprovider.aws.EC2Cluster"', 'pip install "dask-cloudprovider[aws]"'),
        (LOCAL + "scael = 2", "did you mean 'scale'"),
        (LOCAL + 'idle_timeout = "10m"', "use a number of seconds"),
        (LOCAL + "scale = 0", "1 or more"),
        (LOCAL + "scale = true", "not a count"),
        (LOCAL + "scale = 1\nadapt.maximum = 2", "keep one"),
        (LOCAL + "adapt = [1, 2]", "not a table"),
        (LOCAL + "adapt.minimum = 1", "adapt.maximum: is missing"),
        (LOCAL + "adapt = { minimum = 3, maximum = 2 }", "3 or more"),
        (LOCAL + "[arguments]\nscale = 2", "move it above"),
        (SLURM + "arguments.wall_time = 1", "did you mean 'walltime'"),
        ('class = "distributed.SSHCluster"\narguments.host = []', "did you mean 'hosts'"),
        (SLURM + "arguments.cores = 1", "arguments.interface: is missing"),
        (SLURM + 'arguments.worker_extra_args = "-x"', "not a list"),
        ('class = "dask_gateway.GatewayCluster"\narguments.adress = ""', "mean 'address'"),
    ],
)
def test_bad_file_is_one_line(text, message, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_cloudprovider.aws", None)
    (file := tmp_path / "cluster.toml").write_text(text)
    with pytest.raises(InputError, match=f"^{re.escape(str(file))}: .*{re.escape(message)}.*$"):
        read_cluster_file(file)


def test_gateway_takes_its_servers_own_options(tmp_path):
    (file := tmp_path / "cluster.toml").write_text(
        'class = "dask_gateway.GatewayCluster"\narguments.worker_cores = 2'
    )
    assert read_cluster_file(file).arguments == {"worker_cores": 2}


def test_slurm_file_opens_only_its_interface():
    arguments = read_cluster_file(SHIPPED / "slurm.toml").arguments
    assert arguments["scheduler_options"] == {"dashboard_address": "127.0.0.1:0"}
    assert "--lifetime" in arguments["worker_extra_args"]
    assert "--host" not in arguments["worker_extra_args"]


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (SLURM, "add `scale` or `adapt`"),
        ('class = "dask_jobqueue.PBSCluster"\nscale = 2\n', "set arguments.log_directory"),
        (SLURM + "scale = 8\narguments.processes = 4\n", ""),
        (SLURM + "arguments.n_workers = 8\n", ""),
    ],
)
def test_shapes_that_can_stall_are_warned_of(text, remedy, tmp_path, caplog):
    (file := tmp_path / "cluster.toml").write_text(text + 'arguments.interface = "lo"')
    read_cluster_file(file)
    assert remedy in caplog.text
    assert len(caplog.records) == bool(remedy)


def test_the_log_of_a_job_is_not_that_of_another(tmp_path):
    for name in ("slurm-112.out", "slurm-12.out", "dask-worker-12.err", "dask.e120", "run12.csv"):
        (tmp_path / name).write_text(f"from {name}\n")
    assert [log.name for log in job_logs(tmp_path, "12")] == ["dask-worker-12.err", "slurm-12.out"]
    assert end_of_log(tmp_path, "120").endswith("dask.e120:\n    from dask.e120")
    assert "no log" in end_of_log(tmp_path, "1")
