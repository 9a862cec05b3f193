import json
import subprocess
import sys

import pytest

PROGRAM = """
import json, os, sys
from vjpsweep.cluster import fork_server

sys.path.remove("")  # as in the command
before = dict(os.environ)
fork_server.start()
assert os.environ == before

from distributed import Client
from vjpsweep.cluster.local import local_cluster

def describe():
    import numpy, sys, threadpoolctl
    return {
        "parent": os.getppid(),
        "imported": "numba" in sys.modules,
        "draw": numpy.random.random(),
        "threads": max(each["num_threads"] for each in threadpoolctl.threadpool_info()),
    }

with local_cluster(2) as cluster, Client(cluster) as client:
    print(json.dumps([os.getpid(), *client.run(describe).values()]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
def test_workers_are_forked_with_their_libraries_and_their_own_randomness(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemExit('a file of the working folder')")
    said = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path)
    client, first, second = json.loads(said)
    assert first.pop("draw") != second.pop("draw")
    assert first == second
    assert (first["imported"], first["threads"]) == (True, 1)
    assert first["parent"] != client
