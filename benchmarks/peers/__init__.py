"""`make bench`: the real peers beside us, on the same data, in one run."""
