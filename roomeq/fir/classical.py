"""The designs that need no general solver: windows, least squares and Parks-McClellan.

All three follow the lecture "Optimal Filter Design".
"""

from itertools import pairwise

import numpy as np

from roomeq.arrays import Floats, Numbers
from roomeq.errors import RoomEqError
from roomeq.fir.solver.linear_algebra import cholesky_solver
from roomeq.fir.spec.axis import grid
from roomeq.fir.spec.regions import Region, band_regions, symmetry
from roomeq.fir.spec.specification import Spec
from roomeq.fir.tap_basis import TapBasis

_NODES = 20  # of the quadrature, in each stretch of two ripples
_PEAK_RIDGE, _TRACE_RIDGE = 2e-13, 1e-14  # of the normal matrix's diagonal: its rounding level
_REFINEMENTS = 4
_LEAST_REMEZ_WIDTH = np.pi / 10  # SciPy's grid is even, so narrower bands hold too few points


def quadrature(taps: int, low: float, high: float, corners: Floats) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights, exact to rounding for a product of two responses."""
    edges = grid(low, high, max(taps, 64) // 2, corners)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def _bands(spec: Spec) -> list[Region]:
    bands = sorted(band_regions(spec), key=lambda region: region.low)
    for band in bands:
        if band.low == band.high:
            raise RoomEqError(f"{band.name} has no width. Widen it, or use the minimax method.")
    return bands


def windowed(spec: Spec) -> Numbers:
    """The ideal response's Fourier series, times a window. It steps in the middle of each gap."""
    from scipy.signal import get_window

    basis, bands = TapBasis(spec), _bands(spec)
    low, high = spec.axis.circle
    steps = [low, *((below.high + above.low) / 2 for below, above in pairwise(bands)), high]
    sums = np.zeros(basis.series.size)
    for band, span in zip(bands, pairwise(steps), strict=True):
        omega, weights = quadrature(spec.taps, *span, np.append(band.corners, band.span))
        # The ideal response's inner product with each function of the basis.
        rows = basis.rows(omega, 2, basis.wanted(band, omega).conj())
        sums += rows.adjoint(weights[None])
    squares = np.full(len(sums), (high - low) / (2 if basis.linear_phase else 1))
    if symmetry(spec) == "even" and spec.taps % 2:
        squares[0] *= 2
    name = "hamming" if spec.window is None else spec.window
    try:
        with np.errstate(all="raise", under="ignore"):
            named = (name,) if isinstance(name, str) else tuple(name)
            window = get_window(named if len(named) > 1 else named[0], spec.taps, fftbins=False)
    except (ValueError, TypeError, IndexError, FloatingPointError):
        raise RoomEqError(
            f'window is {name!r:.40}. Give one that scipy.signal.get_window knows, as "hann" or '
            '["kaiser", 8.0].'
        ) from None
    return np.asarray(basis.taps(sums / squares) * window)


def least_squares(spec: Spec) -> Numbers:
    """The least integral of |W (H - D)|^2 over the bands, from A* W^2 A x = A* W^2 b.

    This is the lecture's "Weighted Least-Squares", with quadrature in place of an even grid.
    """
    basis, bands = TapBasis(spec), _bands(spec)
    rules = [quadrature(spec.taps, band.low, band.high, band.corners) for band in bands]
    pairs = list(zip(bands, rules, strict=True))
    omega = np.concatenate([nodes for nodes, _ in rules])
    roots = np.concatenate([band.get("weight", at) * np.sqrt(w) for band, (at, w) in pairs])
    wanted = roots * np.concatenate([basis.wanted(band, at) for band, (at, _) in pairs])
    parts = basis.parts(omega, 2, roots)
    matrix = np.zeros((basis.series.size,) * 2)
    for rows in parts:
        rows.add_gram(matrix, np.ones(rows.shape))
    # Wide gaps make the matrix singular. A ridge at its rounding level picks the smallest taps,
    # and refinement against the true residual takes the ridge's bias out again.
    ridge = _PEAK_RIDGE * matrix.diagonal().max() + _TRACE_RIDGE * matrix.trace()
    np.fill_diagonal(matrix, matrix.diagonal() + ridge)
    solve, coefficients = cholesky_solver(matrix, dense=True), np.zeros(len(matrix))
    for _ in range(_REFINEMENTS):
        pieces = zip(parts, (wanted.real, wanted.imag), strict=False)
        gradients = [rows.adjoint(aim - rows.apply(coefficients)) for rows, aim in pieces]
        coefficients = coefficients + solve(np.sum(gradients, axis=0))
    return basis.taps(coefficients)


def parks_mcclellan(spec: Spec) -> Numbers | None:
    """The Remez exchange's equiripple taps, or None if SciPy's cannot take the problem or fails."""
    from scipy.signal import remez

    bands = _bands(spec)
    values = [value for band in spec.bands for value in (band.gain, band.gain_db, band.weight)]
    curved = not all(isinstance(value, float | None) for value in values)
    if curved or spec.taps < 3 or sum(band.high - band.low for band in bands) < _LEAST_REMEZ_WIDTH:
        return None
    edges = [edge / np.pi for band in bands for edge in band.span]
    gains = [band.gain(np.zeros(1))[0] for band in bands]
    weights = [band.get("weight", np.zeros(1))[0] for band in bands]
    kind = "hilbert" if spec.symmetry == "odd" else "bandpass"
    try:
        taps = remez(
            spec.taps, edges, gains, weight=weights, type=kind, maxiter=100, grid_density=128, fs=2
        )
    except ValueError:
        return None
    return np.asarray(taps) if np.isfinite(taps).all() else None
