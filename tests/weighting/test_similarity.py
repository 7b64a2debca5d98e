import numpy as np
import pytest

from lora.basins.landscape import Landscape
from lora.grid import unit_vectors
from lora.weighting.sample import Places


def test_dissimilarity_by_hand_with_missing_attributes():
    attributes = np.array([[0, 0], [1, 2], [np.nan, 2], [np.nan, np.nan]])
    places = Places(attributes, unit_vectors(np.zeros(4), np.zeros(4)), np.ones(4), np.ones((4, 1)))
    assert places.dissimilarity(places[0]) == pytest.approx([0, 3, 4, 1000])


def test_the_iqr_leaves_out_deserts_and_cold_cells_and_survives_zero(notes):
    aridity, snow = [0, 1, 2, 3, 4, 9, 4], [0, 0, 0, 0, 0, 0, 1]
    landscape = Landscape(
        ["aridity", "snow", "flat"], np.c_[aridity, snow, np.ones(7)], np.array([2] * 6 + [4]), {}
    )
    spreads = landscape.spreads(5, np.ones(7, bool))
    assert spreads == pytest.approx([2, 1.349 * np.std(snow), np.nan], nan_ok=True)
    assert len(notes) == 2
