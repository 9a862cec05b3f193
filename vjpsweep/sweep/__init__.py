"""From a spec to labelled results. The only part of the package that knows Dask or netCDF."""
