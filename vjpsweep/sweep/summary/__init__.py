"""What a sweep's results say over their replicates. Needs neither Dask nor Numba."""

from vjpsweep.sweep.summary.statistics import STATUSES, all_drawn, drawn, summarise

__all__ = ["STATUSES", "all_drawn", "drawn", "summarise"]
