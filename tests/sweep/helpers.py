import time

import vjpsweep
from vjpsweep.sweep.execution.cells import cell_of
from vjpsweep.sweep.spec.reading import read_spec


def numbers(results):
    """All but the times."""
    return results.drop_vars(["cpu_seconds", "cost_per_ess", "wall_seconds"])


def cell_at(spec, point, method, replicate):
    read = read_spec(spec)
    points, methods = list(read.layout.points()), list(read.algorithms.values())
    return cell_of(read, points[point], methods[method], replicate)


def computed(spec, folder, client):
    """Run a sweep, and count what had to be computed."""
    calls = [(0, 0)]
    vjpsweep.run(spec, folder, client, progress=lambda *call: calls.append(call))
    done, total = calls[-1]
    assert done == total
    return done


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value
