"""The linear system of one interior-point iteration, and the two ways to solve it.

    [ G   B' ]     G is the sum of A' diag(w) A over the rows A. It acts on the coefficients.
    [ B   C  ]     The border [B C] is the few rows of the gains and the error.

Cholesky's method takes any G, in time that is cubic in its size. For a long filter sampled at
single frequencies G is a Toeplitz matrix, which takes only quadratic time.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from roomeq.arrays import Floats, Numbers, fft_size
from roomeq.fir.solver.linear_algebra import (
    BANDED_FROM,
    Solver,
    cholesky_solver,
    with_outer_product,
)
from roomeq.fir.solver.program import Rows

_TOEPLITZ_FROM = 1000  # coefficients. Below this LAPACK is as quick.
_RIDGES = (1e-14, 1e-12, 1e-10)  # shares added to the diagonal, where rounding makes it indefinite
_WORST_FIRST_SOLVE = 1e-4  # its relative error. Two refinements then leave about its cube.


class NormalMatrix(NamedTuple):
    """The weights w of each A, the border, and vectors v whose products v v' are added to all."""

    weights: dict[Rows, Floats]
    border: Floats
    vectors: list[Floats]


class NormalEquations:
    """Solves one program's systems in turn."""

    def __init__(self, count: int, full_basis: bool) -> None:
        # One matrix serves every iteration: a large one is slower to allocate than to fill.
        self._matrix, self._full_basis = np.empty((count, count)), full_basis
        self._try_toeplitz = full_basis and count >= _TOEPLITZ_FROM

    def solver(self, matrix: NormalMatrix) -> Solver:
        """Raises LinAlgError if the matrix is singular."""
        weights, border, vectors = matrix
        if len(self._matrix) < BANDED_FROM and not self._full_basis:  # no structure to spoil
            return self._cholesky(weights, border, vectors)
        solver = self._toeplitz(weights, border) or self._cholesky(weights, border)
        return reduce(with_outer_product, vectors, solver)

    def _toeplitz(self, weights: dict[Any, Floats], border: Floats) -> Solver | None:
        if self._try_toeplitz and all(getattr(rows, "is_toeplitz", False) for rows in weights):
            column = np.sum([rows.toeplitz_column(w) for rows, w in weights.items()], axis=0)
            with suppress(np.linalg.LinAlgError):
                return _bordered(toeplitz_solver(column, border[-1, : -len(border)]), border)
        self._try_toeplitz = False  # later systems are only worse conditioned
        return None

    def _cholesky(
        self, weights: dict[Rows, Floats], border: Floats, vectors: Sequence[Floats] = ()
    ) -> Solver:
        matrix, size = self._matrix, len(self._matrix) - len(border)
        matrix[:size] = 0
        matrix[size:], matrix[:size, size:] = border, border[:, :size].T
        for rows, weight in weights.items():
            rows.add_gram(matrix[:size, :size], weight)
        if vectors:
            matrix += np.transpose(vectors) @ np.array(vectors)
        diagonal = np.einsum("ii->i", matrix)
        diagonal += _RIDGES[0]
        for ridge in _RIDGES:
            diagonal *= 1 + ridge
            with suppress(np.linalg.LinAlgError):
                return cholesky_solver(matrix, self._full_basis)
        raise np.linalg.LinAlgError


def _bordered(inner: Solver, border: Floats) -> Solver:
    """From a solver for G, one for the whole system, by the Schur complement C - B G^-1 B'."""
    edge, corner = np.hsplit(border, [-len(border)])
    solved = np.array([inner(row) for row in edge])
    outer = cholesky_solver(corner - edge @ solved.T)

    def solve(right: Floats) -> Floats:
        head = inner(right[: -len(border)])
        tail = outer(right[-len(border) :] - edge @ head)
        return np.concatenate([head - tail @ solved, tail])

    return solve


def _first_column_of_inverse(column: Numbers) -> Numbers:
    """By Levinson and Durbin's recursion, for a Hermitian Toeplitz matrix."""
    predictor, backward = np.zeros_like(column), column[::-1].copy()
    predictor[0], error = 1, column[0].real * (1 + _RIDGES[0])
    for order in range(1, len(column)):
        reflection = -(backward[-order - 1 : -1] @ predictor[:order]) / error
        predictor[1 : order + 1] += reflection * predictor[order - 1 :: -1].conj()
        error *= 1 - abs(reflection) ** 2
        if not error > 0:
            raise np.linalg.LinAlgError
    return np.asarray(predictor / error)


def toeplitz_solver(column: Numbers, trial: Floats) -> Solver:
    """A solver for G. Raises LinAlgError if it is inaccurate on the right-hand side `trial`.

    The coefficients are r[0], then 2 r[t]: for complex r, their real and then imaginary parts.
    On the lags r[1 - n] to r[n - 1], G is the Hermitian Toeplitz matrix T with this first column.
    Gohberg and Semencul (1972) give its inverse from x = T^-1 e0, in products that are all FFTs:

        x[0] T^-1 = L(x) L(x)* - L(y) L(y)*,   y = (0, conj x[-1], ..., conj x[1])

    where L(x) is the lower triangular Toeplitz matrix with first column x.
    """
    length, middle, real = len(column), len(column) // 2, np.isrealobj(column)
    forward, inverse = (np.fft.rfft, np.fft.irfft) if real else (np.fft.fft, np.fft.ifft)
    size, x = fft_size(2 * length), _first_column_of_inverse(column)
    generators = forward([x, np.append(0, x[:0:-1].conj())], size)
    spectrum = 2 * forward(column, size).real - column[0].real

    def roughly(right: Numbers) -> Numbers:
        halves = inverse(generators.conj() * forward(right, size))[:, :length]
        first, second = generators * forward(halves, size)
        return np.asarray(inverse(first - second)[:length] / x[0].real)

    def correction(right: Numbers, lags: Numbers) -> Numbers:
        return roughly(right - inverse(spectrum * forward(lags, size))[:length])

    def both_sides(right: Floats) -> Numbers:
        half = right if real else right[: middle + 1] + 1j * np.append(0, right[middle + 1 :])
        return np.concatenate([half[:0:-1].conj(), half])

    def solve(right: Floats) -> Floats:
        lags = roughly(sides := both_sides(right))
        for _ in range(2):
            lags += correction(sides, lags)
        later = lags[middle + 1 :] + lags[middle - 1 :: -1].conj()
        return np.concatenate([[lags[middle].real], later.real, [] if real else later.imag])

    lags = roughly(sides := both_sides(trial))
    if not np.linalg.norm(correction(sides, lags)) <= _WORST_FIRST_SOLVE * np.linalg.norm(lags):
        raise np.linalg.LinAlgError
    return solve
