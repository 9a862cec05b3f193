"""The largest inputs that are accepted. Past these, work is refused before it allocates."""

ANGLES = 1_000_000  # in one data set
TURNS = 10_000_000  # expected in one simulated path
STEPS = 20_000_000
PARTICLES = 1_000_000
SIMULATIONS = 10_000_000_000
DRAWS = 1_000_000  # of one posterior, from a grid or kept by ABC
LOG10_RATE = (-9.0, 9.0)  # of a prior
LOG10_SIGMA = (-8.0, 2.0)
MIN_GAMMA = 0.001  # radians, for the exact likelihood
CELLS = 10_000_000
KEPT_DRAWS = 250_000_000  # over all cells: 4 GB with two parameters
VARIANTS = 10_000  # methods from the lists in one [methods.NAME] table
SPEC_BYTES = 1_000_000
SPEC_DEPTH = 32
POINTS = 20_000_000  # in one track file
TRACK_BYTES = 2_000_000_000  # of a track file
WORKBOOK_BYTES = 500_000_000  # of an xlsx file, unpacked
UNPACKED_BYTES = 500_000_000  # of an archive, a Parquet table or an HDF5 array
TABLE_COLUMNS = 2_000
COORDINATE = 1e15  # of a position, a time or a frame number: whole numbers are exact up to here

LARGE = 15_000  # angles, from which a film is fitted with some short cuts
