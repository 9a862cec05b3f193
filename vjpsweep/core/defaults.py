"""The built-in models, methods and keywords that default arguments and flags name.

Outside `models/`, `registry/` and `compat/`, only this module names one.
"""

DEFAULT_MODEL = "turns"  # the paper's; a spec, a key or a folder that names no model means this
DEFAULT_COMPARED_MODEL = "tumbles"  # what `compare` fits unless it is told otherwise

# In a grid, the noise constant may stand for the noise of any model: sigma = K / sqrt(dt).
NOISE, NOISE_CONSTANT = "sigma", "K"
# As a reference for the default model, this method is told the true value of this keyword.
EXACT, TOLD_TO_EXACT = "exact", "gamma"
TURN_COUNTS = "turns"  # in a replayed cell, the variable with the true turns in each frame

# The keywords that have a flag of their own in `simulate` and `design`, with its help. A design's
# folder is named for them in this order.
KEYWORD_FLAGS = {
    "rate": "Turns, or tumbles, per second of running [0.2; 0.5 for tumbles].",
    "K": "A photon budget: σ = K / √Δt.",
    "position_noise": "The sd of the error in each x and y [0; 0.1 for tumbles].",
    "speed": "Length per second, in the unit of the error [50; 25 for tumbles].",
    "sigma": "Noise on angles, in radians [0].",
    "gamma": "For turns: their spread [inf, for uniform].",
    "shape": "For renewal: the shape of the law of run times.",
    "tumble_time": "For tumbles: mean seconds that a tumble lasts [0.2].",
    "rotational_diffusion": "For tumbles: D in a run, in rad²/s [0.05].",
    "tumble_diffusion": "For tumbles: D in a tumble, in rad²/s [6].",
    "jitter": "For tumbles: the sd of a step's sideways wobble [0].",
    "tracking_errors": "For tumbles: share of steps in a random direction [0].",
    "tumble_speed": "For tumbles: as a share of the speed in a run [0.4].",
    "speed_spread": "For tumbles: the sd of log speed between cells [0].",
    "speed_noise": "For tumbles: the sd of log speed within a track [0].",
    "speed_memory": "For tumbles: seconds that a change of speed lasts [0.15].",
    "missing": "For tumbles: share of frames that are left out [0].",
}

MOSTLY_WAITED = 0.2  # a fit did, if its CPU time is under this share of its wall time
MACHINE_SEPARATOR = " | "  # between those that the pieces of one fit ran on
