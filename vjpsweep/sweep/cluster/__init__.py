"""Where a sweep runs: getting a Dask client, and keeping fit workers behind it."""
