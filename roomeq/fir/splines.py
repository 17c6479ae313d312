"""A few hundred curves that describe a smooth response at any filter length.

Each is a cubic B-spline on knots evenly spaced in pitch, tapered to nothing at `lags` in the
autocorrelation domain. So every sum of them is exactly a cosine series of `lags` terms, and
where positive the power of an FIR filter of that length: nothing is truncated later.
"""

from dataclasses import dataclass

import numpy as np

from roomeq.arrays import Floats, Integers, fft_size
from roomeq.fir.series.fourier import waves

_FLAT_SHARE = 0.8  # of the lags are untouched. A sudden cut would ripple the whole spectrum.
_EXACT_LAGS = 1024  # the longest series that is tapered at the full rate
_NARROW = 0.35  # splines below this share of a 1,024-lag series' range are changed by the taper
_EVERY_POINT, _STRIDE = 16384, 8  # the curve is worked out at the lowest points, then at every 8th


@dataclass(frozen=True)
class SplineBasis:
    """Knots are `per_octave` to the octave down to `finest_hz`, and evenly spaced below it."""

    lags: int
    rate_hz: float
    finest_hz: float
    per_octave: float = 24

    def _position(self, frequencies_hz: Floats) -> Floats:
        """Frequency in knots: 0 at 0 Hz, and a whole number at the Nyquist frequency."""
        density = self.per_octave / np.log(2)
        bend_hz = max(self.finest_hz, density * self.rate_hz / (2 * self.lags))
        top = density * np.arcsinh(self.rate_hz / 2 / bend_hz)
        # The stretch to a whole number stays near the top, so that knots do not move with the rate.
        stretch = (np.ceil(top) - top) * (frequencies_hz / (self.rate_hz / 2)) ** 8
        return np.asarray(density * np.arcsinh(frequencies_hz / bend_hz) + stretch)

    @property
    def size(self) -> int:
        return round(float(self._position(np.array(self.rate_hz / 2)))) + 1

    @property
    def _steps_per_lag(self) -> int:
        """Of a grid up to the Nyquist frequency that has three points or more between two knots."""
        three_steps_hz = 3 * self.rate_hz / (4 * self.lags)
        return 2 if self._position(np.array(three_steps_hz)) < 1 else 4

    def _pieces(self, frequencies_hz: Floats) -> tuple[Integers, Floats]:
        """The four splines alive at each frequency, mirrored at both ends, and their values."""
        position = self._position(frequencies_hz)
        knot = np.floor(position)
        t, last = position - knot, self.size - 1
        s = 1 - t
        values = np.stack([s * s * s, 4 + t * t * (3 * t - 6), 4 + s * s * (3 * s - 6), t * t * t])
        index = np.abs(knot.astype(int) + np.arange(-1, 3)[:, None])
        return last - np.abs(last - index), values / 6

    def _splines(self, frequencies_hz: Floats, count: int) -> Floats:
        """The lowest `count` splines: (count, frequencies)."""
        index, values = self._pieces(frequencies_hz)
        places = (index * len(frequencies_hz) + np.arange(len(frequencies_hz)))[index < count]
        flat = np.bincount(places, values[index < count], count * len(frequencies_hz))
        return np.asarray(flat.reshape(count, -1), dtype=float)

    def sample(self, frequencies_hz: Floats) -> Floats:
        """The tapered splines at the frequencies: (frequencies, size).

        The taper changes only narrow splines, which lie low. For a long filter they are worked
        out at a lower rate, at which the same duration is 1,024 lags.
        """
        lags = min(self.lags, _EXACT_LAGS)
        top_hz = self.rate_hz / 2 * lags / self.lags
        count = self.size
        if lags < self.lags:
            count = int(self._position(np.array(_NARROW * top_hz))) + 1
        steps = self._steps_per_lag * fft_size(lags)
        narrow = self._splines(np.linspace(0, top_hz, steps + 1), count)
        series = np.fft.irfft(narrow)[:, :lags] * _taper(lags)
        series[:, 1:] *= 2
        low = frequencies_hz <= top_hz
        matrix = self._splines(frequencies_hz, self.size).T.copy()
        cosines = waves(np.pi * frequencies_hz[low] / top_hz, lags).real.copy()  # for BLAS
        matrix[low, :count] = cosines @ series.T
        return matrix

    def autocorrelation(self, coefficients: Floats) -> Floats:
        """Lags 0 to `lags` - 1 of the curve sample(f) @ coefficients."""
        grid_hz = np.linspace(0, self.rate_hz / 2, self._steps_per_lag * fft_size(self.lags) + 1)
        # Far above the narrowest splines, straight lines between close points are exact enough.
        coarse_hz = np.concatenate([grid_hz[:_EVERY_POINT], grid_hz[_EVERY_POINT::_STRIDE]])
        index, values = self._pieces(coarse_hz)
        curve = np.interp(grid_hz, coarse_hz, (coefficients[index] * values).sum(axis=0))
        return np.asarray(np.fft.irfft(curve)[: self.lags] * _taper(self.lags))


def _taper(lags: int) -> Floats:
    fade = np.clip((np.arange(lags) / lags - _FLAT_SHARE) / (1 - _FLAT_SHARE), 0, 1)
    return np.asarray(np.cos(np.pi / 2 * fade) ** 2)
