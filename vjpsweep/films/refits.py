"""The fits of a film with frames dropped, which are made beside its main fit."""

STRIDES = (2, 4, 8)  # one frame in this many is kept
LEAST_ANGLES = 10  # for a refit
