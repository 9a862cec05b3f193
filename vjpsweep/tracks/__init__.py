"""Track files → unbroken pieces of track.

A format (`formats/`) turns a file into `Spots`, as the file has them. Then `cutting` orders and
cuts them, `timing` finds the frame interval, and `cautions` says what may bias an estimate.
"""
