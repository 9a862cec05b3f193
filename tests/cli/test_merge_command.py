from pathlib import Path

import pytest

SPEC = '[grid]\ndt = [1, 2]\nsigma = 0.04\nt_final = 12\nmethod = "two-state"'


def test_shards_say_that_they_are_parts_and_merge(command, client):
    Path("a.toml").write_text(SPEC)
    assert "a, shard 2/3: 1 cells" in command("run a.toml --shard 2/3 --dry-run")[1]
    for i, cells in (1, 1), (2, 1), (3, 0):
        line = f"run a.toml --shard {i}/3 --out {i} --scheduler {client.scheduler.address}"
        status, _, errors = command(line)
        assert status == 0, errors
        assert f"Shard {i}/3: ended, with {cells} of the sweep's 2 cells" in errors
    status, table, _ = command("merge 1 2 3 --out whole")
    assert (status, table) == command("show whole")[:2]
    assert "pending" not in table
    assert Path("whole/results.png").is_file()


@pytest.mark.parametrize("shard", ["0/2", "3/2", "2", "a/b", "1/0"])
def test_a_bad_shard_is_refused(shard, command):
    status, _, errors = command(f"run a.toml --out a --shard {shard}")
    assert status == 2
    assert "use I/N" in errors
