from importlib.metadata import version

from benchmarks import methods
from benchmarks.peers import floors, with_dask, with_particles, with_pyabc

if __name__ == "__main__":
    print(", ".join(f"{name} {version(name)}" for name in ("particles", "pyabc", "xyzpy", "numpy")))
    with_particles.compare()
    with_pyabc.compare()
    methods.abc()
    methods.likelihood_methods()
    with_dask.tiny_cells()
    with_dask.start_up()
    floors.estimate_floors()
