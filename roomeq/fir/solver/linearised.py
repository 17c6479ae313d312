"""A `Program`'s values and derivatives at one point x = (c, g, e), as flat vectors."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from roomeq.arrays import Floats
from roomeq.fir.solver.normal_equations import NormalMatrix
from roomeq.fir.solver.program import Constraint, Program, Rows

_MOST_EXPONENT_STEP = 0.5  # the change in growth * e that one step may make
_MOST_RATIO_FALL = 0.7  # the share of a penalised ratio that one step may take away


@dataclass(frozen=True, eq=False)
class _Slopes:
    """One constraint's derivatives by its gains and by the error; None where they vanish."""

    by_gain: Floats | None
    by_error: Floats | None


def _is_lone(c: Constraint) -> bool:
    """A single dense row, which would fill a banded matrix or break a Toeplitz one."""
    return c.shape == (1, 1) and not c.has_error and bool(np.any(c.scale))


def _fold(table: Floats, rows: Rows) -> Floats:
    """Add up the sets that share one set of rows."""
    return table.sum(axis=0, keepdims=True) if len(table) > rows.shape[0] else table


class Linearised:
    """After `move_to`: the constraints' `values`, their Jacobian, and the cost's `gradient`."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._size = len(program.start.coefficients)
        self._has_error = program.has_error
        self._shapes = [constraint.shape for constraint in program.constraints]
        ends = accumulate((int(np.prod(shape)) for shape in self._shapes), initial=0)
        self._spans = [slice(low, high) for low, high in pairwise(ends)]
        self._rows = list(dict.fromkeys(constraint.rows for constraint in program.constraints))
        self._uses_error = [c.has_error for c in program.constraints]
        self._lone = set(filter(_is_lone, program.constraints))
        self.growth = program.growth

    def tables(self, flat: Floats) -> tuple[Floats, ...]:
        """Views of a flat vector, one a constraint."""
        return tuple(
            flat[span].reshape(shape) for span, shape in zip(self._spans, self._shapes, strict=True)
        )

    def move_to(self, x: Floats) -> None:
        coefficients, gains, error = x[: self._size], x[self._size : -1], x[-1]
        curves = {rows: rows.apply(coefficients) for rows in self._rows}
        self._x = x
        self.values: Floats = np.empty(self._spans[-1].stop)
        self._slopes = []
        for c, table, uses_error in zip(
            self._program.constraints, self.tables(self.values), self._uses_error, strict=True
        ):
            by_gain = np.asarray(c.coefficient * np.exp(c.growth * error))
            term = by_gain if c.gain is None else by_gain * gains[c.gain, None]
            table[:] = c.scale * curves[c.rows] + (term + c.linear * error - c.bound)
            by_error = np.asarray(c.growth * term + c.linear) if uses_error else None
            self._slopes.append(_Slopes(None if c.gain is None else by_gain, by_error))

        self.gradient: Floats = np.zeros(len(x))
        self.gradient[-1] = 1.0 if self._has_error else 0.0
        self._penalised = [penalty.rows.apply(coefficients) for penalty in self._program.penalties]
        self._curvatures = []
        for penalty, values in zip(self._program.penalties, self._penalised, strict=True):
            first, second = penalty.derivatives(values)
            self.gradient[: self._size] += penalty.rows.adjoint(_fold(first, penalty.rows))
            self._curvatures.append(second)

    def _each(self, flat: Floats) -> list[tuple[Constraint, _Slopes, Floats]]:
        return list(zip(self._program.constraints, self._slopes, self.tables(flat), strict=True))

    def apply(self, dx: Floats) -> Floats:
        """J dx."""
        curves = {rows: rows.apply(dx[: self._size]) for rows in self._rows}
        flat = np.empty(len(self.values))
        for c, slopes, table in self._each(flat):
            table[:] = c.scale * curves[c.rows]
            if slopes.by_gain is not None:
                table += slopes.by_gain * dx[self._size : -1][c.gain, None]
            if slopes.by_error is not None:
                table += slopes.by_error * dx[-1]
        return flat

    def adjoint(self, flat: Floats) -> Floats:
        """J' w."""
        total = np.zeros(len(self._x))
        weights = {rows: np.zeros(rows.shape) for rows in self._rows}
        for c, slopes, table in self._each(flat):
            weights[c.rows] += _fold(c.scale * table, c.rows)
            if c.gain is not None and slopes.by_gain is not None:
                np.add.at(total, self._size + c.gain, (slopes.by_gain * table).sum(axis=1))
            if slopes.by_error is not None:
                total[-1] += (slopes.by_error * table).sum()
        for rows, weight in weights.items():
            total[: self._size] += rows.adjoint(weight)
        return total

    def residuals(self, slack: Floats, dual: Floats) -> tuple[float, float]:
        """How far F + s and the Lagrangian's gradient are from zero, at worst."""
        return np.abs(self.values + slack).max(), np.abs(self.gradient + self.adjoint(dual)).max()

    def normal_matrix(self, flat: Floats) -> NormalMatrix:
        """The penalties' Hessian plus J' diag(w) J."""
        size, count = self._size, len(self._x)
        weights: dict[Rows, Floats] = {rows: np.zeros(rows.shape) for rows in self._rows}
        border = np.zeros((count - size, count))  # the rows of g and e
        vectors = []
        for c, slopes, table in self._each(flat):
            if c in self._lone:
                root = np.sqrt(table)
                vectors.append(np.append(c.rows.adjoint(c.scale * root), np.zeros(count - size)))
                if c.gain is not None and slopes.by_gain is not None:
                    vectors[-1][size + c.gain] = (slopes.by_gain * root)[0]
                continue
            weights[c.rows] += _fold(c.scale**2 * table, c.rows)
            if c.gain is not None and slopes.by_gain is not None:
                weighted = slopes.by_gain * table
                np.add.at(border[:, :size], c.gain, c.rows.adjoint_by_set(c.scale * weighted))
                np.add.at(border, (c.gain, size + c.gain), (slopes.by_gain * weighted).sum(axis=1))
                if slopes.by_error is not None:
                    np.add.at(border[-1], size + c.gain, (slopes.by_error * weighted).sum(axis=1))
            if slopes.by_error is not None:
                weighted = slopes.by_error * table
                border[-1, :size] += c.rows.adjoint(_fold(c.scale * weighted, c.rows))
                border[-1, -1] += (slopes.by_error * weighted).sum()
        if not self._has_error:  # e is unused, and this holds it still
            border[-1, -1] = 1
        border[:-1, -1] = border[-1, size:-1]
        for penalty, curvature in zip(self._program.penalties, self._curvatures, strict=True):
            weights[penalty.rows] = weights.get(penalty.rows, 0) + curvature
        return NormalMatrix({rows: w for rows, w in weights.items() if w.any()}, border, vectors)

    def safe_length(self, dx: Floats) -> float:
        """The share of a step, at most 1, over which the linearisation can be trusted."""
        shrink = self.growth * abs(dx[-1]) / _MOST_EXPONENT_STEP
        for penalty, values in zip(self._program.penalties, self._penalised, strict=True):
            if penalty.kind == "ratio":
                change = penalty.rows.apply(dx[: self._size]) / values
                shrink = max(shrink, -change.min() / _MOST_RATIO_FALL)
        return 1 / max(1.0, float(shrink))
