"""Sweeps and benchmarks of Bayesian inference on velocity jump processes.

The names in ``__all__`` and in ``vjpsweep.plots`` are the public interface; other modules are not.
"""

import lazy_loader

__version__ = "0.4.0"

# Each name is imported on first use, so that the command line starts without Numba, Dask or xarray.
# __init__.pyi lists them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("plots")  # `from vjpsweep import *` should not load the plotting libraries
