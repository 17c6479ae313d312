"""How high the peaks of loud music rise through a filter.

A filter's headroom keeps every steady tone under full scale, but not every waveform. A loud master
has had its peaks flattened, and a filter that moves its partials against each other, in level or
in phase, makes them grow back. The worst case, the sum of the taps' magnitudes, is far above what
any music does. So two kinds of simulated loud material are played through the filter instead.
"""

import math
import random
from functools import lru_cache

import numpy as np

from roomeq.arrays import Complexes, Floats, fft_size, to_db
from roomeq.room.model.filters import Filter

_SECONDS = 2.5  # at least, of a signal that repeats
_MUSIC_HZ = (30.0, 16_000.0)
_CLIPPED_AT = 2.0  # times the noise's rms, which leaves the crest factor of a loud master: 6.4 dB
_NOTES_HZ = 30 * 2 ** (np.arange(73) / 24)  # each quarter tone, for three octaves
_OVERDRIVE = 3.0  # of a bass note into tanh, which puts its third harmonic 13 dB down
_HARMONICS = 32
_NEGLIGIBLE_DB = 0.05


@lru_cache(maxsize=1)  # a summary asks twice
def loud_peak_db(played: Filter) -> float:
    """The highest output peak in dBFS, for loud material that itself peaks at 0 dBFS.

    A loudspeaker with several paths is tried with all at once, and with its strongest alone.
    """
    size = fft_size(max(_SECONDS * played.rate_hz, len(played.taps)))
    mix, step_hz = _loud_mix(size, played.rate_hz), played.rate_hz / size
    columns = [str(column) for column in range(played.taps.shape[1])]
    speakers = [path.speaker for path in played.paths] or columns
    peak = 0.0
    for speaker in dict.fromkeys(speakers):
        paths = played.taps.T[[own == speaker for own in speakers]]
        if len(paths) > 1:
            paths = np.array([paths.sum(axis=0), paths[(paths**2).sum(axis=1).argmax()]])
        for gain in np.fft.rfft(paths, size):
            peak = max(peak, np.abs(np.fft.irfft(gain * mix)).max(), _note_peak(gain, step_hz))
    return float(to_db(peak**2))


def headroom_needed_db(peak_db: float) -> float:
    """The further headroom that keeps such a peak from clipping, in tenths of a dB."""
    return math.ceil(10 * peak_db) / 10 if peak_db > _NEGLIGIBLE_DB else 0.0


def _loud_mix(size: int, rate_hz: int) -> Complexes:
    """The spectrum of a dense mix: pink noise, clipped at full scale."""
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    inside = (frequencies_hz >= _MUSIC_HZ[0]) & (frequencies_hz <= _MUSIC_HZ[1])
    # Python's generator, unlike NumPy's, gives the same bytes in every version, and is loaded.
    turns = np.frombuffer(random.Random(0).randbytes(len(frequencies_hz)), np.uint8)
    phases = np.exp(2j * np.pi * np.arange(256) / 256)[turns]
    noise = np.fft.irfft(np.where(inside, phases / np.sqrt(np.maximum(frequencies_hz, 1)), 0))
    return np.fft.rfft(np.clip(noise / (_CLIPPED_AT * noise.std()), -1, 1))


def _note_peak(gain: Complexes, step_hz: float) -> float:
    """The highest peak of any overdriven bass note, held until the filter has settled."""
    cycle: Floats = np.tanh(_OVERDRIVE * np.sin(np.linspace(0, 2 * np.pi, 256, endpoint=False)))
    harmonics = np.fft.rfft(cycle / cycle.max())[:_HARMONICS]
    bins = np.outer(np.round(_NOTES_HZ / step_hz).astype(int), np.arange(_HARMONICS))
    heard = harmonics * gain[np.minimum(bins, len(gain) - 1)]
    return float(np.abs(np.fft.irfft(heard, len(cycle))).max())
