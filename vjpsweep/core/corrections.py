"""The earlier versions of built-in methods, and what was wrong with each.

A folder that has cells of such a version keeps them, and computes new cells with the correction.
Saved cells must still replay, so a correction that changes a method's draws has to keep the old
code for them, and name it in `OLD_CODE`.
"""

_OVERSTATED = "overstates its ESS"

CORRECTED = {
    ("abc-smc", "1"): _OVERSTATED,
    ("abc-regression", "1"): _OVERSTATED,
    ("importance", "1"): "can miss a peak or part of a ridge without saying so",
}

# Each class has the settings and the `needs` of today's method.
OLD_CODE = {("importance", "1"): "vjpsweep.methods.importance:UncheckedImportanceSampling"}
