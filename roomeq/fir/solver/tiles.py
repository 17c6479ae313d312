"""Rows that each touch few coefficients, stored as dense tiles along the diagonal."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from roomeq.arrays import Floats, Integers

_NEGLIGIBLE = 1e-6  # a basis function that stays under this in a tile is left out of it


class Tile(NamedTuple):
    points: slice
    columns: slice
    values: Floats  # (sets, points, columns)


@dataclass(frozen=True, eq=False)
class TiledRows:
    """A `Rows` whose work grows with the tiles' area, not the whole matrix's."""

    tiles: tuple[Tile, ...]
    size: int
    shape: tuple[int, int]

    @cached_property
    def _stacked(self) -> list[tuple[slice, slice, Floats]]:
        """Each tile's sets as one matrix, which takes one call of BLAS and not one a set."""
        return [(p, c, values.reshape(-1, values.shape[2])) for p, c, values in self.tiles]

    def apply(self, coefficients: Floats) -> Floats:
        sets = self.shape[0]
        parts = [matrix.dot(coefficients[c]).reshape(sets, -1) for _, c, matrix in self._stacked]
        return np.concatenate(parts, axis=1)

    def adjoint(self, weights: Floats) -> Floats:
        total = np.zeros(self.size)
        for points, columns, matrix in self._stacked:
            total[columns] += weights[:, points].ravel().dot(matrix)
        return total

    def adjoint_by_set(self, weights: Floats) -> Floats:
        sums = np.zeros((len(weights), 1, self.size))
        for points, columns, values in self.tiles:
            sums[..., columns] += weights[:, None, points] @ values
        return sums[:, 0]

    def add_gram(self, matrix: Floats, weights: Floats) -> None:
        roots = np.sqrt(weights)
        for points, columns, stacked in self._stacked:
            rows = stacked * roots[:, points].reshape(-1, 1)
            matrix[columns, columns] += rows.T @ rows


def dense_rows(values: Floats) -> TiledRows:
    """One tile that holds the whole of `values` (sets, points, size)."""
    sets, points, size = values.shape
    return TiledRows((Tile(slice(points), slice(size), values),), size, (sets, points))


def stencil_rows(
    starts: Integers, stencils: Floats, samples: int, basis: Floats | None = None
) -> TiledRows:
    """Row [k, b] is the sum over j of stencils[k, b, j] * curve[starts[b] + j].

    The curve has `samples` values: basis @ c, or c itself. `starts` must not fall.
    """
    sets, _, width = stencils.shape
    # Wider tiles waste arithmetic on zeros, and narrower ones waste calls.
    span = (32 if basis is None else 64) * (2 if sets <= 2 else 1)
    firsts = np.unique(starts // span, return_index=True)[1]
    tiles = []
    for first, last in zip(firsts, [*firsts[1:], len(starts)], strict=True):
        low, high = int(starts[first]), min(int(starts[last - 1]) + width, samples)
        values = np.zeros((sets, last - first, starts[last - 1] + width - low))
        places = starts[first:last, None] - low + np.arange(width)
        values[:, np.arange(last - first)[:, None], places] = stencils[:, first:last]
        values, columns = values[..., : high - low], slice(low, high)
        if basis is not None:
            used = np.flatnonzero(np.abs(basis[columns]).max(axis=0) > _NEGLIGIBLE)
            columns = slice(int(used[0]), int(used[-1]) + 1)
            values = values @ basis[low:high, columns]
        tiles.append(Tile(slice(first, last), columns, np.ascontiguousarray(values)))
    size = samples if basis is None else basis.shape[1]
    return TiledRows(tuple(tiles), size, (sets, len(starts)))
