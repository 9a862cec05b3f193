"""Whether pyABC's multicore sampler runs from a plugin, and is charged for its processes."""

from pathlib import Path

import vjpsweep
from benchmarks.harness import report
from vjpsweep.cli.plugins import run_plugins


def compare() -> None:
    run_plugins([str(Path(__file__).with_name("pools_plugin.py"))])
    grid = {"model": "slow-drift", "drift": 0.5, "dt": 1, "t_final": 16, "method": "pyabc"}
    spec = {"replicates": 3, "grid": grid, "methods": {"pyabc": {"processes": [1, 2]}}}
    results = vjpsweep.run(spec, workers=1)
    if (failed := results["status"] == "failed").any():
        raise SystemExit(f"a fit failed: {results['message'].values[failed.values][0]}")
    for cost, goal in [("cpu_seconds", "0.9 or more"), ("wall_seconds", "")]:
        one, two = (results[cost] / results["evaluations"]).values
        report(f"pyABC's {cost} for each simulation: 2 processes / 1", two / one, goal)
