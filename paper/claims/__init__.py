"""Each claim of the paper, with what is measured of it. Verdicts follow from the numbers."""
