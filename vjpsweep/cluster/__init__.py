"""Run any tasks on any Dask cluster. It knows of neither cells nor films."""
