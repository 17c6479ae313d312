"""The full basis: a trigonometric series with every term free, and its `Rows`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from roomeq.arrays import Floats, Numbers
from roomeq.fir.series.fourier import Transform, response, waves

_STRIP = 16  # rows of the normal matrix that stay in the cache while both parts are added
_CHUNK = 1024  # rows of A that are formed at once, which bounds the memory


@dataclass(frozen=True)
class Series:
    """Z(w) = sum of z[t] exp(-j w t), from real coefficients.

    Those are z's real parts for t in `cosines`, then its imaginary parts for t in `sines`; so
    Re Z(w) is a sum of these cosines and sines.
    """

    cosines: range
    sines: range = range(0)

    @property
    def size(self) -> int:
        return len(self.cosines) + len(self.sines)

    @property
    def count(self) -> int:
        return max(self.cosines.stop, self.sines.stop)

    @property
    def blocks(self) -> list[tuple[complex, slice, slice]]:
        """For the cosines and the sines: the factor, the times and the coefficients' places."""
        split = len(self.cosines)
        both = ((1, self.cosines, slice(0, split)), (1j, self.sines, slice(split, self.size)))
        return [(unit, slice(t.start, t.stop), places) for unit, t, places in both if len(t)]

    def terms(self, coefficients: Floats) -> Numbers:
        """z."""
        terms = np.zeros(self.count, complex if len(self.sines) else float)
        for unit, times, places in self.blocks:
            terms[times] += unit * coefficients[places]
        return terms

    def coefficients(self, terms: Numbers) -> Floats:
        return np.concatenate([(terms[times] / unit).real for unit, times, _ in self.blocks])

    def at(self, coefficients: Floats, omega: Floats, size: int) -> Numbers:
        return response(self.terms(coefficients), omega, size)


@dataclass(frozen=True, eq=False)
class SeriesRows:
    """Row i is Re(value[i] Z(w) + slope[i] Z'(w)) at w = omega[i].

    A product of two sinusoids is a sum of two, so A' diag(w) A is a Toeplitz plus a Hankel
    matrix of the weights' Fourier moments.
    """

    series: Series
    omega: Floats
    fft_size: int
    value: Numbers | float = 1.0
    slope: Numbers | None = None

    @property
    def size(self) -> int:
        return self.series.size

    @property
    def shape(self) -> tuple[int, int]:
        return 1, len(self.omega)

    @cached_property
    def _transform(self) -> Transform:
        return Transform(self.omega, 2 * self.series.count, self.fft_size)

    @cached_property
    def _parts(self) -> list[tuple[Numbers | float, Floats | None]]:
        """Factors by frequency, each with its factors by time."""
        if self.slope is None:
            return [(self.value, None)]
        return [(self.value, None), (-1j * self.slope, np.arange(float(self.series.count)))]

    def apply(self, coefficients: Floats) -> Floats:
        terms = self.series.terms(coefficients)
        total = np.zeros(self.shape)
        for factor, ramp in self._parts:
            total += (factor * self._transform.values(terms if ramp is None else terms * ramp)).real
        return total

    def adjoint(self, weights: Floats) -> Floats:
        return np.asarray(self.adjoint_by_set(weights)[0])

    def adjoint_by_set(self, weights: Floats) -> Floats:
        sums = np.zeros((len(weights), self.size))
        for (row, total), (factor, ramp) in product(zip(weights, sums, strict=True), self._parts):
            moments = self._transform.moments(row * factor, self.series.count)
            total += self.series.coefficients((moments if ramp is None else moments * ramp).conj())
        return sums

    def add_gram(self, matrix: Floats, weights: Floats) -> None:
        """Entry [t, s] takes one moment at t + s (Hankel) and one at t - s (Toeplitz)."""
        count, moments = self.series.count, self._transform.moments
        for (left, left_ramp), (right, right_ramp) in product(self._parts, repeat=2):
            halves = weights[0] * left / 2
            by_sum = ahead = moments(halves * right, 2 * count - 1)
            if np.iscomplexobj(right):
                ahead = moments(halves * np.conj(right), count)
            behind = ahead if left is right else moments(np.conj(halves) * right, count)
            by_difference = np.concatenate([ahead[count - 1 :: -1], behind[1:count].conj()])
            for (p, t, rows), (q, s, columns) in product(self.series.blocks, repeat=2):
                hankel = _windows(p * q * by_sum, count)[t, s]
                toeplitz = _windows(p * np.conj(q) * by_difference, count)[::-1][t, s]
                block = matrix[rows, columns]
                for first in range(0, len(block), _STRIP):
                    strip = slice(first, first + _STRIP)
                    part = hankel[strip] + toeplitz[strip]
                    if left_ramp is not None:
                        part *= left_ramp[t][strip, None]
                    if right_ramp is not None:
                        part *= right_ramp[s]
                    block[strip] += part

    @property
    def is_toeplitz(self) -> bool:
        """Whether A' diag(w) A is a plain Toeplitz matrix on the lags of both sides."""
        count, sines = self.series.count, len(self.series.sines)
        has_every_lag = len(self.series.cosines) == count and sines in (0, count - 1)
        return has_every_lag and self.slope is None and np.isrealobj(self.value)

    def toeplitz_column(self, weights: Floats) -> Numbers:
        moments = self._transform.moments(weights[0] * self.value**2, 2 * self.series.count - 1)
        return moments.conj() if self.series.sines else moments.real

    def matrix(self) -> Floats:
        """A itself: (points, size)."""
        matrix = np.zeros((len(self.omega), self.size))
        for first in range(0, len(self.omega), _CHUNK):
            part = slice(first, first + _CHUNK)
            plain = waves(self.omega[part], self.series.count)
            for factor, ramp in self._parts:
                scaled = plain * np.broadcast_to(factor, self.omega.shape)[part, None]
                if ramp is not None:
                    scaled *= ramp
                for unit, times, places in self.series.blocks:
                    matrix[part, places] += (unit * scaled[:, times]).real
        return matrix


def _windows(values: Numbers, count: int) -> Floats:
    return sliding_window_view(np.ascontiguousarray(values.real), count)
