"""The narrow frequency cells on which a design is worked out, and the windows made of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roomeq.arrays import Floats, Integers
from roomeq.errors import RoomEqError
from roomeq.room.model.responses import HzRange
from roomeq.room.model.settings import Settings

CELLS_PER_OCTAVE = 96
_WIDE_WINDOW = 8  # cells; windows this wide lose nothing by starting at every second cell
_NOMINAL_EDGE = 1.012  # the standard bands' edges are known rounded, such as 17,800 Hz


@dataclass(frozen=True, eq=False)
class Windows:
    """Window b is made of the cells from starts[b] up to, but not including, stops[b]."""

    starts: Integers
    stops: Integers

    @classmethod
    def sliding(cls, cells: slice, width: int, step: int) -> "Windows":
        starts = np.arange(cells.start, cells.stop - width + 1, step)
        return cls(starts, starts + width)

    def stencils(self, weights: Floats) -> Floats:
        """Each window's run of `weights` (sets, cells), zero-padded: (sets, windows, width)."""
        cells = self.starts[:, None] + np.arange((self.stops - self.starts).max())
        inside = cells < self.stops[:, None]
        return np.asarray(weights[:, np.where(inside, cells, 0)] * inside)


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells from 0 Hz to the Nyquist frequency, and the windows whose levels are scored.

    Cells are of equal pitch from an octave under the band, and of equal width below.
    """

    edges_hz: Floats
    band: slice
    windows: Windows
    cells_per_octave: int

    @cached_property
    def centres_hz(self) -> Floats:
        return (self.edges_hz[1:] + self.edges_hz[:-1]) / 2

    @cached_property
    def widths_hz(self) -> Floats:
        return np.diff(self.edges_hz)

    @cached_property
    def thirds(self) -> Windows:
        """Sliding third-octave windows, whatever is scored. By default they are `windows`."""
        cell_oct = np.log2(self.edges_hz[self.band.start + 1] / self.edges_hz[self.band.start])
        thirds = Windows.sliding(self.band, round(1 / 3 / cell_oct), 2)
        return self.windows if np.array_equal(thirds.stops, self.windows.stops) else thirds

    def bounds_hz(self, windows: Windows) -> tuple[Floats, Floats]:
        return self.edges_hz[windows.starts], self.edges_hz[windows.stops]

    def middles_hz(self, windows: Windows) -> Floats:
        lows_hz, highs_hz = self.bounds_hz(windows)
        return np.asarray(np.sqrt(lows_hz * highs_hz))

    def shares(self, windows: Windows, power: Floats) -> Floats:
        """Stencils that turn a filter's power by cell into each window's mean of the product."""
        lows_hz, highs_hz = self.bounds_hz(windows)
        return windows.stencils(power * self.widths_hz) / (highs_hz - lows_hz)[:, None]

    def means(self, windows: Windows, power: Floats) -> Floats:
        """Each window's mean of `power` (sets, cells): (sets, windows)."""
        lows_hz, highs_hz = self.bounds_hz(windows)
        areas = np.pad(power * self.widths_hz, ((0, 0), (0, 1)))  # a window may end at the top
        ends = np.stack([windows.starts, windows.stops], axis=1).ravel()
        return np.asarray(np.add.reduceat(areas, ends, axis=1)[:, ::2] / (highs_hz - lows_hz))

    def windows_about(self, width_oct: Floats, step: int) -> Windows:
        """A window about every `step`-th cell, cut to the band; `width_oct` is by cell."""
        centres = np.arange(self.band.start + step // 2, self.band.stop, step)
        half = np.round(width_oct[centres] * self.cells_per_octave / 2).astype(int)
        starts = np.maximum.accumulate(np.maximum(centres - half, self.band.start))
        return Windows(starts, np.minimum(centres + half, self.band.stop))


def make_grid(band_hz: HzRange, rate_hz: float, settings: Settings, cells_per_octave: int) -> Grid:
    """Cells of about the size asked for, so that a whole number of them makes a window."""
    low_hz, high_hz = band_hz
    if settings.method == "third-octave":
        # IEC 61260-1, base ten: band n is centred on 1000 * 10^(n / 10) Hz.
        width = step = cells_per_octave // 3
        cell_ratio = 10 ** (1 / (10 * width))
        first_band = np.ceil(10 * np.log10(low_hz / _NOMINAL_EDGE / 1000) + 0.5)
        low_hz = 1000 * 10 ** ((first_band - 0.5) / 10)
        high_hz *= _NOMINAL_EDGE
    elif settings.smoothing_oct is None:
        width = step = 1
        cell_ratio = 2 ** (1 / cells_per_octave)
    else:
        width = int(np.ceil(settings.smoothing_oct * cells_per_octave - 1e-6))
        step = 2 if width >= _WIDE_WINDOW else 1
        cell_ratio = 2 ** (settings.smoothing_oct / width)

    def cells_in(ratio: float) -> float:
        return float(np.log(ratio) / np.log(cell_ratio))

    below, above = round(cells_in(2)), int(cells_in(rate_hz / 2 / low_hz) - 0.5)
    by_pitch_hz = low_hz * cell_ratio ** np.arange(-below, above + 1)
    by_width_hz = np.linspace(0, by_pitch_hz[0], round(1 / (cell_ratio - 1)), endpoint=False)
    first = len(by_width_hz) + below
    inside = min(int(cells_in(high_hz / low_hz) + 1e-6), above)
    windows = Windows.sliding(slice(first, first + inside), width, step)
    if len(windows.starts) < 2:
        raise RoomEqError(
            f"The band {band_hz[0]:g} to {band_hz[1]:g} Hz holds fewer than two windows. "
            "Widen it, or use a finer `smoothing_oct`."
        )
    edges_hz = np.concatenate([by_width_hz, by_pitch_hz, [rate_hz / 2]])
    return Grid(edges_hz, slice(first, int(windows.stops[-1])), windows, cells_per_octave)
