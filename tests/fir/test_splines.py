import numpy as np
import pytest

from roomeq.fir.splines import SplineBasis


@pytest.mark.parametrize(("lags", "finest_hz"), [(256, 20), (4096, 20), (8192, 250)])
def test_the_sampled_curve_is_the_spectrum_of_its_autocorrelation(lags, finest_hz):
    basis, hz = SplineBasis(lags, 48000, finest_hz), np.geomspace(10, 24000, 300)
    coefficients = np.random.default_rng(0).uniform(0.5, 2, basis.size)
    r = basis.autocorrelation(coefficients)
    power = 2 * np.cos(2 * np.pi * np.outer(hz / 48000, np.arange(lags))) @ r - r[0]
    np.testing.assert_allclose(basis.sample(hz) @ coefficients, power, atol=2e-4)
