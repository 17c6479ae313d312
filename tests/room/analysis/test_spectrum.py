import numpy as np
import pytest

from roomeq.room.analysis.spectrum import Spectrum

EVEN_HZ = np.arange(0, 1000.5, 0.5)
UNEVEN_HZ = np.geomspace(1, 1000, 700)


@pytest.mark.parametrize(
    ("grid_hz", "step_hz"), [(EVEN_HZ, 0.5), (EVEN_HZ, None), (UNEVEN_HZ, None)]
)
def test_a_mean_is_the_area_under_straight_lines(grid_hz, step_hz):
    power = np.random.default_rng(0).exponential(size=len(grid_hz))
    # Overlapping, out of order, twice the same, inside one step, and up to the very end.
    lows_hz = np.array([300.2, 1, 40, 40, 500.1, 990])
    highs_hz = np.array([700, 350.3, 41, 41, 500.3, 1000])
    expected = []
    for low_hz, high_hz in zip(lows_hz, highs_hz, strict=True):
        points_hz = np.union1d([low_hz, high_hz], np.clip(grid_hz, low_hz, high_hz))
        area = np.trapezoid(np.interp(points_hz, grid_hz, power), points_hz)
        expected.append(area / (high_hz - low_hz))
    found = Spectrum(grid_hz, power, step_hz).mean(lows_hz, highs_hz)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
