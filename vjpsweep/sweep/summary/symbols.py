"""The symbols and units that format 1 implies, which are those of the paper's model."""

SYMBOLS = {"rate": "λ", "sigma": "σ"}
AXIS_SYMBOLS = SYMBOLS | {
    "K": "K",
    "dt": "Δt",
    "t_final": "T",
    "gamma": "γ",
    "speed": "speed",
    "position_noise": "position error",
}
# Times are in "s" because xarray may read "seconds" as a timedelta.
UNITS = {
    "rate": "1/s",
    "sigma": "rad",
    "K": "rad s^0.5",
    "dt": "s",
    "t_final": "s",
    "gamma": "rad",
    "speed": "length/s",
    "position_noise": "length",
}
