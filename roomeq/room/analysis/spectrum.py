"""Power against frequency, and its means over windows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from roomeq.arrays import Floats, fft_size, to_db, to_power
from roomeq.room.model.responses import FrequencyResponse, ImpulseResponse, PreparedSeat, Response
from roomeq.room.model.settings import Settings

_STEP_HZ = 0.4
_TABLE_POINTS_PER_OCTAVE = 768


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Power on straight lines between closely spaced, rising frequencies.

    `step_hz` says that they are evenly spaced, which makes means quicker.
    """

    frequencies_hz: Floats
    power: Floats
    step_hz: float | None = None

    def at(self, frequencies_hz: Floats) -> Floats:
        if frequencies_hz is self.frequencies_hz:
            return self.power
        return np.asarray(np.interp(frequencies_hz, self.frequencies_hz, self.power))

    def _integrals(self, ends_hz: Floats) -> Floats:
        """Of the power, from the first frequency to each of `ends_hz`, and then to the last."""
        grid_hz, power = self.frequencies_hz, self.power
        ends_hz = np.append(ends_hz, grid_hz[-1])
        below = np.maximum(np.searchsorted(grid_hz, ends_hz, "right") - 1, 0)
        # Summing from one end to the next is ten times as fast as a running sum over all.
        stops, places = np.unique(np.append(0, below), return_inverse=True)
        if self.step_hz:
            sums = 2 * np.add.reduceat(power, stops)[:-1] + np.diff(power[stops])
            doubled_areas = self.step_hz * sums
        else:
            doubled_areas = np.add.reduceat(np.diff(grid_hz) * (power[1:] + power[:-1]), stops[:-1])
        running = np.append(0, np.cumsum(doubled_areas))
        rest = (ends_hz - grid_hz[below]) * (power[below] + self.at(ends_hz))
        return np.asarray((running[places[1:]] + rest) / 2)

    def mean(self, lows_hz: Floats, highs_hz: Floats) -> Floats:
        """The mean power in each window, never quite zero."""
        return np.asarray(self.means_between(np.array([lows_hz, highs_hz]))[0])

    def means_between(self, edges_hz: Floats) -> Floats:
        """The same for the windows between neighbours along the first axis."""
        found = self._integrals(edges_hz)
        means = np.diff(found[:-1].reshape(edges_hz.shape), axis=0) / np.diff(edges_hz, axis=0)
        return np.asarray(np.maximum(means, 1e-16 * found[-1] / self.frequencies_hz[-1]))

    def extremes(self, edges_hz: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest power between each two neighbouring edges."""
        places = np.searchsorted(self.frequencies_hz, edges_hz)
        merged = np.insert(self.power, places, self.at(edges_hz))
        starts = places + np.arange(len(places))
        least = np.minimum(np.minimum.reduceat(merged, starts)[:-1], merged[starts[1:]])
        greatest = np.maximum(np.maximum.reduceat(merged, starts)[:-1], merged[starts[1:]])
        return np.maximum(least, 1e-12 * greatest.max()), greatest

    def smoothed_db(self, centres_hz: Floats, width_oct: Floats | float) -> Floats:
        """The level in a window of `width_oct` about each centre."""
        half = 2 ** (width_oct / 2)
        return to_db(self.mean(centres_hz / half, centres_hz * half))

    def times(self, gain: "Spectrum") -> "Spectrum":
        return replace(self, power=self.power * gain.at(self.frequencies_hz))

    def over(self, curve: FrequencyResponse) -> "Spectrum":
        """With `curve` subtracted from the levels."""
        if not curve.levels_db.any():
            return self
        grid_hz = self.frequencies_hz
        last = _inverses.get(curve)
        if last is None or last.frequencies_hz is not grid_hz:
            last = _inverses[curve] = Spectrum(grid_hz, to_power(-curve.at(grid_hz)))
        return self.times(last)


_inverses: WeakKeyDictionary[FrequencyResponse, Spectrum] = WeakKeyDictionary()
_known: WeakKeyDictionary[Response, Spectrum] = WeakKeyDictionary()


def spectrum_of(response: Response) -> Spectrum:
    """Kept while the response lives: the design, its advice and its report all ask for it."""
    if response not in _known:
        if isinstance(response, ImpulseResponse):
            _known[response] = spectrum_of_samples(response.samples, response.rate_hz)
        else:
            _known[response] = _spectrum_of_table(response)
    return _known[response]


def calibrated_spectra(seats: Sequence[PreparedSeat], settings: Settings) -> list[Spectrum]:
    """The seats' spectra, with the microphone's own response taken off."""
    spectra = [spectrum_of(seat.response) for seat in seats]
    if settings.calibration is None:
        return spectra
    return [spectrum.over(settings.calibration) for spectrum in spectra]


def _spectrum_of_table(response: FrequencyResponse) -> Spectrum:
    known_hz = response.frequencies_hz
    octaves = np.log2(known_hz[-1] / known_hz[0])
    fine_hz = np.geomspace(known_hz[0], known_hz[-1], int(octaves * _TABLE_POINTS_PER_OCTAVE) + 2)
    grid_hz = np.union1d(known_hz, fine_hz)
    # Close rows sample a jagged curve, whose mean is kept by joining them in power.
    # Rows far apart describe a smooth one, which is straight in decibels.
    row = np.clip(np.searchsorted(known_hz, grid_hz), 1, len(known_hz) - 1)
    far_apart = np.log2(known_hz[row] / known_hz[row - 1]) > 1 / 10
    in_power = np.interp(grid_hz, known_hz, to_power(response.levels_db))
    return Spectrum(grid_hz, np.where(far_apart, to_power(response.at(grid_hz)), in_power))


def spectrum_of_samples(samples: Floats, rate_hz: float) -> Spectrum:
    """The power of an impulse response or of a filter's taps."""
    size = spectrum_size(len(samples), rate_hz)
    bins = np.fft.rfft(samples.astype(float), size)
    return Spectrum(bins_hz(size, rate_hz), bins.real**2 + bins.imag**2, rate_hz / size)


def spectrum_size(samples: int, rate_hz: float) -> int:
    """The size of an FFT whose bins are close enough to be joined by straight lines."""
    return fft_size(max(1.5 * samples, rate_hz / _STEP_HZ))


@lru_cache(maxsize=4)
def bins_hz(size: int, rate_hz: float) -> Floats:
    """Shared, so that spectra on one grid need no interpolation."""
    return np.fft.rfftfreq(size, 1 / rate_hz)


def pitch_grid(low_hz: float, high_hz: float, per_octave: int) -> Floats:
    """Frequencies evenly spaced in pitch, both ends included."""
    return np.geomspace(low_hz, high_hz, max(round(np.log2(high_hz / low_hz) * per_octave), 1) + 1)


def mean_level_db(spectra: Sequence[Spectrum], centres_hz: Floats, width_oct: float) -> Floats:
    """The seats' smoothed levels averaged in dB, so that no seat's own level matters."""
    return np.asarray(np.mean([s.smoothed_db(centres_hz, width_oct) for s in spectra], axis=0))
