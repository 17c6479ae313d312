import numpy as np
import pytest

from roomeq.fir.series.fourier import response
from roomeq.fir.series.rows import Series, SeriesRows
from roomeq.fir.solver.linear_algebra import cholesky_solver


@pytest.mark.parametrize(
    "series", [Series(range(40)), Series(range(40), range(1, 40)), Series(range(0), range(1, 40))]
)
@pytest.mark.parametrize("kind", ["plain", "slope", "turned"])
def test_the_structured_rows_are_the_dense_ones(series, kind):
    rng = np.random.default_rng(0)
    omega = np.append(2 * np.pi / 256 * rng.integers(-128, 128, 300), rng.uniform(-3, 3, 50))
    value, slope = rng.normal(size=(2, 350)) * (np.exp(1j * omega) if kind == "turned" else 1)
    rows = SeriesRows(series, omega, 256, *((1.0,) if kind == "plain" else (value, slope)))
    times = np.array([*series.cosines, *series.sines])
    units = np.where(np.arange(len(times)) < len(series.cosines), 1, 1j)
    factors = 1 if kind == "plain" else value[:, None] - 1j * np.outer(slope, times)
    matrix = (factors * units * np.exp(-1j * np.outer(omega, times))).real

    x, weights, gram = rng.normal(size=len(times)), rng.random((2, 350)), np.eye(len(times))
    rows.add_gram(gram, weights[:1])
    np.testing.assert_allclose(rows.matrix(), matrix, atol=1e-10)
    np.testing.assert_allclose(rows.apply(x)[0], matrix @ x, atol=1e-9)
    np.testing.assert_allclose(rows.adjoint_by_set(weights), weights @ matrix, atol=1e-9)
    np.testing.assert_allclose(gram - np.eye(len(x)), matrix.T * weights[0] @ matrix, atol=1e-7)


def test_a_response_longer_than_the_fft():
    taps, omega = np.random.default_rng(0).normal(size=1000), np.arange(33) * np.pi / 32
    expected = np.polyval(taps[::-1], np.exp(-1j * omega))
    np.testing.assert_allclose(response(taps, omega, 64), expected, atol=1e-9)


def test_a_failed_factorization_leaves_the_matrix_as_it_was():
    matrix = np.array([[4.0, 2, 1], [2, 3, 5], [1, 5, 1]])
    before = matrix.copy()
    with pytest.raises(np.linalg.LinAlgError):
        cholesky_solver(matrix, dense=True)
    np.testing.assert_array_equal(matrix, before)
