"""What a method learns from, and the places that it is asked about."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lora.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Place:
    attributes: FloatArray  # each divided by its interquartile range; NaN if unknown
    position: FloatArray  # unit vector of the centroid
    area_km2: float
    member_means: FloatArray  # long-term runoff of each member, kg m-2 s-1


@dataclass(frozen=True)
class Places:
    """Many places, one to a row."""

    attributes: FloatArray
    position: FloatArray
    area_km2: FloatArray
    member_means: FloatArray

    def __getitem__(self, row: int) -> Place:
        return Place(
            self.attributes[row],
            self.position[row],
            float(self.area_km2[row]),
            self.member_means[row],
        )

    def dissimilarity(self, place: Place) -> FloatArray:
        """S = Σ |Z − Z_place| / IQR.

        An attribute that either side lacks counts as the mean of the others. Distance breaks
        ties, and alone ranks the places that share no attribute, after all that do.
        """
        gaps = np.abs(self.attributes - place.attributes)
        total = gaps @ np.ones(gaps.shape[1])
        if (lacking := np.isnan(total)).any():
            known = ~np.isnan(gaps[lacking])
            count = known.sum(axis=1)
            partial = np.where(known, gaps[lacking], 0).sum(axis=1) * gaps.shape[1]
            total[lacking] = np.where(count > 0, partial / np.maximum(count, 1), 1e3)
        return total + 1e-6 * (1 - self.position @ place.position)


@dataclass(frozen=True)
class Sample:
    """The kept gauges. Flows are depths over the basin, in kg m-2 s-1, like the grid."""

    observed: FloatArray  # (gauge, month)
    ragg: FloatArray  # (gauge, month, member)
    discharge: dict[int, FloatArray]  # (gauge, month), for the members that have it
    places: Places
    is_donor: BoolArray
    is_mixed: BoolArray  # no donor only because it is heterogeneous
    holds: sparse.csr_array  # (gauge, gauge): the first's basin holds the second's, or is it
    calendar_month: IntArray

    def nested_with(self, gauge: int) -> BoolArray:
        """The gauge itself, and those above and below it."""
        own = np.zeros(len(self.observed))
        own[gauge] = 1
        return (self.holds @ own + own @ self.holds + own) > 0
