"""What the fork server does as it starts. No other process should import this."""

import gc
import os
import signal
from importlib import import_module

# Ctrl-C and a hang-up reach every process of the terminal. This one ends with its client.
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGHUP, signal.SIG_IGN)

os.environ.pop("PYTHONSAFEPATH", None)  # it would reach the programs that a user's method starts

gc.disable()  # collections are a fifth of the time that imports take
for library in ("distributed", "numba", "scipy.interpolate", "scipy.special", "pydantic"):
    import_module(library)
gc.freeze()
gc.enable()

# Or workers would share one stream, in a user's method that draws from NumPy's global state.
os.register_at_fork(after_in_child=import_module("numpy.random").seed)
