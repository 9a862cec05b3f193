"""Compiling, timing, and small kernels that know nothing of any model."""
