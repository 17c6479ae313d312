"""A convex design problem as data, apart from the algorithm that solves it.

The unknowns are the coefficients c of a curve that is linear in them (a filter's power, say),
a few free gains g, and an error e. A `Program` minimises e plus its penalties, subject to

    scale * rows(c) + coefficient * g[gain] * exp(growth * e) + linear * e  <=  bound

With `growth` this is a bound in decibels, and quasiconvex: a local optimum is the optimum.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, Protocol

import numpy as np

from roomeq.arrays import Floats, Integers


class Rows(Protocol):
    """A linear map from `size` coefficients to a table of `shape` (sets, points).

    A map with one set serves any number of them: its values broadcast.
    """

    @property
    def size(self) -> int: ...

    @property
    def shape(self) -> tuple[int, int]: ...

    def apply(self, coefficients: Floats) -> Floats:
        """A c, of `shape`."""

    def adjoint(self, weights: Floats) -> Floats:
        """A' w, for `weights` of `shape`."""

    def adjoint_by_set(self, weights: Floats) -> Floats:
        """A' w for each set of `weights` (sets, points) by itself: (sets, size)."""

    def add_gram(self, matrix: Floats, weights: Floats) -> None:
        """Add A' diag(w) A to `matrix` (size, size), for `weights` of `shape`."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """One table of inequalities, as in the module's formula. Arrays broadcast to (sets, points).

    `gain` gives each set's index into g. Without it, g[gain] is 1.
    """

    name: str
    rows: Rows
    scale: Floats | float = 1.0
    bound: Floats | float = 0.0
    gain: Integers | None = None
    coefficient: Floats | float = 0.0
    growth: Floats | float = 0.0
    linear: Floats | float = 0.0

    @property
    def shape(self) -> tuple[int, ...]:
        terms = (self.scale, self.bound, self.coefficient, self.growth, self.linear)
        sets = (1 if self.gain is None else len(self.gain), 1)
        return np.broadcast_shapes(self.rows.shape, sets, *(np.shape(term) for term in terms))

    @property
    def has_error(self) -> bool:
        return bool(np.any(self.growth) or np.any(self.linear))

    def excess(self, point: "Point") -> Floats:
        """The left side less the bound, of `shape`: positive where the constraint is broken."""
        gain = 1.0 if self.gain is None else point.gains[self.gain, None]
        level = self.coefficient * gain * np.exp(self.growth * point.error)
        curve = self.scale * self.rows.apply(point.coefficients)
        return np.asarray(curve + (level + self.linear * point.error - self.bound))


@dataclass(frozen=True, eq=False)
class Penalty:
    """The sum of weight * f(y) over y = rows(c).

    "square" is y^2. "ratio" is y + 1/y - 2 for positive y, which behaves like squared dB.
    """

    rows: Rows
    weight: Floats | float
    kind: Literal["square", "ratio"]

    def derivatives(self, values: Floats) -> tuple[Floats, Floats]:
        """The first and second derivatives at `values`."""
        if self.kind == "square":
            return 2 * self.weight * values, 2 * self.weight * np.ones_like(values)
        inverse = 1 / values
        return self.weight * (1 - inverse**2), 2 * self.weight * inverse**3


@dataclass(frozen=True, eq=False)
class Point:
    """Values for the unknowns."""

    coefficients: Floats
    gains: Floats
    error: float = 0.0


@dataclass(frozen=True, eq=False)
class Program:
    """The problem, and a start that need not be feasible but keeps ratio penalties positive."""

    constraints: tuple[Constraint, ...]
    start: Point
    penalties: tuple[Penalty, ...] = ()

    @property
    def has_error(self) -> bool:
        """Whether e appears at all. If not, the penalties alone are minimised."""
        return any(c.has_error for c in self.constraints)

    @property
    def growth(self) -> float:
        """The steepest of the constraints' exponentials. It is 0 for a linear program."""
        return max(float(np.abs(c.growth).max()) for c in self.constraints)


class Status(StrEnum):
    """Why the solver stopped."""

    SOLVED = "solved"
    SOLVED_TO_ROUNDING = "solved as nearly as rounding allows"
    OUT_OF_ITERATIONS = "it ran out of iterations"
    STALLED = "rounding stopped its progress"
    SINGULAR = "its linear system became singular"
    DIVERGED = "it diverged"


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer and its evidence.

    `multipliers` has one table a constraint: how fast the optimum falls as each bound rises.
    `gap` bounds the distance from the objective to the optimum.
    """

    point: Point
    status: Status
    iterations: int
    gap: float
    multipliers: tuple[Floats, ...]

    @property
    def converged(self) -> bool:
        return self.status in (Status.SOLVED, Status.SOLVED_TO_ROUNDING)
