"""Longitude and latitude as metres."""

from typing import NamedTuple

import numpy as np

from vjpsweep.core.arrays import Array

_EARTH_RADIUS = 6_371_000.0  # metres


class Projection(NamedTuple):
    """Mercator's, which keeps angles. Lengths are true near this origin, which is in degrees."""

    longitude: float
    latitude: float

    def metres(self, degrees: Array) -> Array:
        """East and north of the origin, for one point or for a row of each."""
        east = np.radians((degrees[..., 0] - self.longitude + 180) % 360 - 180)
        latitude, middle = np.radians(degrees[..., 1]), np.radians(self.latitude)
        north = np.arcsinh(np.tan(latitude)) - np.arcsinh(np.tan(middle))
        return np.asarray(_EARTH_RADIUS * np.cos(middle) * np.stack([east, north], axis=-1))

    @property
    def warning(self) -> str:
        return (
            "longitude and latitude were projected to metres, with angles kept; lengths are "
            f"true near latitude {self.latitude:.1f}°"
        )
