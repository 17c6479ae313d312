"""Magnitude design: a specification as constraints on the power R(w) = |H(w)|^2.

R is a trigonometric series whose coefficients are the autocorrelation, r[0] and then 2 r[t], so
bounds on it are linear. Equations are those of Wu, Boyd and Vandenberghe, "FIR Filter Design via
Spectral Factorization and Convex Optimization".
"""

from functools import partial

import numpy as np

from roomeq.arrays import DB_PER_NEPER, Floats, Numbers, to_power
from roomeq.errors import RoomEqError
from roomeq.fir.factor import close_factor, power_spectrum
from roomeq.fir.optimal import bounds
from roomeq.fir.optimal.envelope import DEEPEST, Levels, wanted_power
from roomeq.fir.optimal.stage import POSITIVE, Requirement, Samples, Stage, error_floor
from roomeq.fir.series.fourier import response
from roomeq.fir.series.rows import Series, SeriesRows
from roomeq.fir.solver.program import Constraint, Point, Rows
from roomeq.fir.solver.tiles import dense_rows
from roomeq.fir.spec.axis import gaps, near_edges
from roomeq.fir.spec.regions import Region, dense_size, regions
from roomeq.fir.spec.specification import Spec

_TOLERANCE = 5e-4  # of power: 0.002 dB
# R stays this share of its envelope above zero. It costs a stopband 0.001 dB, and keeps the
# zeros far enough off the unit circle to factor.
_FLOOR = 2e-4
_FIRST_STOPBAND = 0.01  # the share of the passband's power that the first stage expects
_FLOOR_TOLERANCE = 0.9 * _FLOOR  # between the samples, R may come this much nearer to zero
_STAGE_RANGE = 2.5 * _FLOOR  # in one stage, a stopband can only sink to just over R's floor
_FINEST_ERROR = 1e-8  # that is sought in a passband
_LEVEL_ROOM = 1e-5  # widens floating_db by this share, so that equal ends leave an interior
# Caps on a corridor's scaling: in nepers against overflow, and 50 dB for its lower side.
_MOST_NEPERS, _MOST_DEPTH = 50, 1e5
_NULL_OFFSETS = np.geomspace(1e-6, 0.1, 16)  # from a null, in radians times the length
_EDGE_POINTS = 48  # within one ripple of a deep band's edge
_NEWTON_STEPS = 3  # each doubles the digits of a dip's frequency


class Magnitude:
    """The problem. Where it leaves the gain free, that may rise `headroom_db` above the bands."""

    def __init__(self, spec: Spec, headroom_db: float, objective: bool = True) -> None:
        self.spec, self.regions = spec, regions(spec)
        self.series = Series(range(spec.taps), range(1, spec.taps if spec.axis.two_sided else 0))
        self.levels = Levels(spec, self.regions)
        self.ceiling = bounds.Ceiling(self.levels.top_db, headroom_db)
        self.aims = [region for region in self.regions if region.is_objective and objective]
        self.stopbands = [region for region in self.aims if region.is_stopband]
        self.in_db = not self.aims or (spec.criterion == "db" and not self.stopbands)
        # The smallest error, in the objective's own terms, that double precision can show.
        weights = [r.values("weight").max() ** 2 for r in self.stopbands]
        self.resolution = DEEPEST * self.levels.needed * max(weights) if weights else _FINEST_ERROR
        self.averages = {r: self._averages(r) for r in self.regions if r.has("average_over")}
        deep = [r for r in self.regions if r.is_stopband or r.has("max_db")]
        self.near_nulls = _near_nulls(deep, spec.taps)
        options = spec.sampling, spec.floating_db, spec.max_energy, spec.axis.two_sided
        only_gains = not self.averages and not any(r.has_slope for r in self.regions)
        self.is_mask = bool(deep) and only_gains and not any(options)

    def _averages(self, region: Region) -> tuple[Rows, Floats]:
        """Rows for the mean of R |T|^2 / D^2 in each part (section 6), and the parts' middles."""
        size, rows, middles = dense_size(self.spec, 64), [], []
        for omega, shares in region.averaging(size):
            weights = shares / wanted_power(self.spec, region, omega, size)
            rows.append(SeriesRows(self.series, omega, size).adjoint_by_set(weights))
            middles.append((omega[0] + omega[-1]) / 2)
        return dense_rows(np.stack(rows, axis=1)), np.array(middles)

    def stage(self, estimate: Point | None) -> Stage:
        return _Scaled(self, estimate).stage()

    def taps(self, point: Point) -> Numbers:
        """The minimum-phase filter that has the solution's power."""
        terms, omega = self.series.terms(point.coefficients), self.levels.omega
        lags = np.append(terms[0], terms[1:] / 2)
        size, sampling = self.levels.size, self.spec.sampling
        if sampling and (dip := power_spectrum(lags, 16 * size).min()) < 0:
            raise RoomEqError(
                f"Between the samples the power falls to {dip:.2g}, which no filter's does. "
                f"Raise min_power to {sampling.min_power - 1.5 * dip:.2g}, or drop sampling."
            )
        power, envelope = response(terms, omega, size).real, _Scaled(self, point).envelope
        allowed = _TOLERANCE * envelope + bounds.ROUNDING / 2 * self.levels.needed
        return close_factor(
            lags, lambda taps: np.max(abs(abs(response(taps, omega, size)) ** 2 - power) / allowed)
        )


class _Scaled:
    """The problem about an estimate of its solution, or about a guess if there is none yet."""

    def __init__(self, problem: Magnitude, estimate: Point | None) -> None:
        self.problem, self.spec, self.estimate = problem, problem.spec, estimate
        levels, self.suspects = problem.levels, problem.near_nulls  # where R may go under zero
        if estimate is None:
            self.gains, self.error_db = levels.first_gains, 0.0
            unit = _FIRST_STOPBAND * problem.resolution / DEEPEST if problem.stopbands else 1.0
            self.envelope = levels.first_envelope(unit if problem.stopbands else None)
        else:
            self.gains, unit = estimate.gains, max(estimate.error, problem.resolution)
            self.error_db = max(estimate.error, 0.0) if problem.in_db and problem.aims else 0.0
            power = problem.series.at(estimate.coefficients, levels.omega, levels.size).real
            self.envelope = levels.envelope(power, unit if problem.stopbands else None)
            terms = problem.series.terms(estimate.coefficients)
            self.suspects = np.append(self.suspects, _negative_dips(terms, levels.omega, power))
        self.unit = 1.0 if problem.in_db else unit  # of the error
        # The bands whose gain is held near a target, by the objective or by ripple_db.
        self.held = [r for r in problem.regions if r in problem.aims or r.has("ripple_db")]

    def _envelope_at(self, omega: Floats) -> Floats:
        return np.exp(np.interp(omega, self.problem.levels.omega, np.log(self.envelope)))

    def _rows(self, samples: Samples, value: Floats | float = 1.0) -> SeriesRows:
        return SeriesRows(self.problem.series, samples.omega, samples.size, value)

    def stage(self) -> Stage:
        problem, levels, estimate = self.problem, self.problem.levels, self.estimate
        first_error, log_error = 1.0, float(np.log(self.unit))
        if problem.in_db and problem.aims:
            growth = max(map(_growth, problem.aims))
            # Halved: the first round's scaling suits any error of up to about 20 dB.
            first_error, log_error = 1 / growth, -growth * self.error_db / 2
        start = Point(np.zeros(problem.series.size), np.ones(len(self.gains)), first_error)
        if estimate is not None:
            start = Point(estimate.coefficients, start.gains, estimate.error / self.unit)
        omega = np.append(levels.omega[levels.coarse], problem.near_nulls)
        relative = [self._rows(Samples(omega, levels.size), 1 / self._envelope_at(omega))]
        return Stage(
            self._requirements(),
            self._fixed(),
            start,
            units=Point(np.zeros(0), self.gains, self.unit),
            envelope=self.envelope,
            relative=relative,
            log_error=log_error,
            has_objective=bool(problem.aims),
            is_mask=problem.is_mask,
        )

    def _requirements(self) -> list[Requirement]:
        problem = self.problem
        pointwise = [region for region in self.held if region not in problem.averages]
        rows, passband = partial(SeriesRows, problem.series), problem.levels.needed
        power = bounds.Bounded(self.spec, 2, rows, self._envelope_at, _TOLERANCE, passband)
        found = list(map(self._aim, pointwise))
        for region in problem.regions:
            found += bounds.gain_bounds(power, region) + bounds.slope_bounds(power, region)
            found += bounds.tangent_slope_bounds(power, region, self._slope_anchors)
        found += bounds.ceilings(power, problem.regions, self.held, problem.ceiling)
        # R >= 0, eq. (1.7), is needed wherever no lower bound implies it. Where the weights vary,
        # a lightly weighted band's lower bound may be too near zero to be relied on.
        weights = [r.values("weight") for r in problem.aims]
        firm = problem.in_db and (not weights or np.ptp(np.concatenate(weights)) == 0)
        held_up = [r for r in pointwise if r.has("ripple_db") or (firm and not r.is_stopband)]
        spans = gaps([r.span for r in held_up], *self.spec.axis.circle)
        return found + [
            Requirement(*span, self._positive, _FLOOR_TOLERANCE, self.suspects) for span in spans
        ]

    def _fixed(self) -> list[Constraint]:
        problem, spec, size = self.problem, self.spec, self.problem.series.size
        fixed = [
            constraint
            for region, (rows, middles) in problem.averages.items()
            if region in self.held
            for constraint in self._corridor(region, rows, np.ones((rows.shape[0], 1)), middles)
        ]
        energy = dense_rows(np.eye(1, size)[None])  # r[0] is the sum of the squared taps
        if spec.max_energy is not None:
            fixed.append(Constraint("max_energy", energy, 1 / spec.max_energy, 1.0))
        if spec.floating_db is not None:  # low <= g <= high
            each, gains = np.arange(len(self.gains)), self.gains[:, None]
            low, high = to_power(spec.floating_db) * [1 - _LEVEL_ROOM, 1 + _LEVEL_ROOM]
            fixed.append(Constraint("floating_db", energy, 0.0, -low / gains, each, -1.0))
            fixed.append(Constraint("floating_db", energy, 0.0, 1.0, each, gains / high))
        if not problem.in_db:
            fixed.append(error_floor(size, max(_STAGE_RANGE, problem.resolution / self.unit)))
        return fixed

    def _aim(self, region: Region) -> Requirement:
        """Keep a band near its gain: within `ripple_db`, or else within the error e."""

        def constraints(samples: Samples) -> list[Constraint]:
            omega, rows = samples.omega, self._rows(samples)
            if region.is_stopband:  # weight^2 R <= e, eq. (1.9)
                scale = region.get("weight", omega) ** 2 / self.unit
                return [Constraint(region.name, rows, scale, linear=-1.0)]
            wanted = wanted_power(self.spec, region, omega, samples.size)
            return self._corridor(region, rows, 1 / wanted, omega)

        width = self.error_db * _growth(region)
        if region.has("ripple_db"):
            width = region.values("ripple_db").min() / DB_PER_NEPER
        tolerance = bounds.narrowed(_TOLERANCE, width)
        return Requirement(region.low, region.high, constraints, tolerance, region.corners)

    def _corridor(
        self, region: Region, rows: Rows, scale: Floats, omega: Floats
    ) -> list[Constraint]:
        """Keep y = scale * rows, each system's power over its target, near its level g."""
        name, each = region.name, None
        levels: Floats = np.ones((1, 1))
        over = under = scale
        if self.spec.floating_db is not None:
            each, levels = np.arange(len(scale)), self.gains[:, None]
        else:  # with one level for all, only the loudest and the quietest system can bind
            over, under = scale.max(axis=0), scale.min(axis=0)
        if region.has("ripple_db"):  # g / a <= y <= g a for a given a, eq. (1.9)
            ripple_db, name = region.get("ripple_db", omega), f"{name} ripple_db"
            low, high = map(to_power, bounds.drawn_in(self.spec, region, -ripple_db, ripple_db))
            return [
                Constraint(name, rows, over / (levels * high), 0.0, each, -1.0),
                Constraint(name, rows, -under / (levels * low), 0.0, each, 1.0),
            ]
        weight = region.get("weight", omega)
        if not self.problem.in_db:  # weight |y - g| <= e, the squared criterion of section 6
            weight = weight / self.unit
            return [
                Constraint(name, rows, weight * over, 0.0, each, -weight * levels, linear=-1.0),
                Constraint(name, rows, -weight * under, 0.0, each, weight * levels, linear=-1.0),
            ]
        # g / a <= y <= g a with a = exp(growth e), eqs. (1.15) and (1.16). Each side is divided by
        # the size expected of it: the upper by a, the lower by 1 / a.
        # A constant weight stays one number, so that the solver needs only one exponential.
        growth = 1 / (DB_PER_NEPER * (weight[:1] if np.ptp(weight) == 0 else weight))
        reach = np.exp(np.minimum(growth * self.error_db, _MOST_NEPERS))  # a
        depth = np.minimum(reach, _MOST_DEPTH)
        return [
            Constraint(name, rows, over / (levels * reach), 0.0, each, -1 / reach, growth),
            Constraint(name, rows, -under * depth / levels, 0.0, each, depth, -growth),
        ]

    def _positive(self, samples: Samples) -> list[Constraint]:
        envelope = self._envelope_at(samples.omega)
        # The first round has no floor, so that what it finds infeasible truly is.
        floor = 0.0 if self.estimate is None else _FLOOR
        least = self.spec.sampling.min_power / envelope if self.spec.sampling else floor
        return [Constraint(POSITIVE, self._rows(samples), -1 / envelope, -least)]

    def _slope_anchors(self, samples: Samples) -> Floats:
        """The gains at which to take tangents to the square root of R."""
        envelope = self._envelope_at(samples.omega)
        if self.estimate is None:  # at the envelope, and 20 dB under it
            return np.asarray(np.sqrt(envelope) * [[1.0], [0.1]])
        power = self.problem.series.at(self.estimate.coefficients, samples.omega, samples.size).real
        return np.asarray(np.sqrt(np.maximum(power, _FLOOR * envelope)))


def _near_nulls(deep: list[Region], taps: int) -> Floats:
    """Extra radians at deep bands' edges and beside nulls, where R can dip under zero briefly."""
    nulls = [r.span for r in deep if r.high - r.low < 1 / taps]
    offsets = np.outer([-1, 0, 1], _NULL_OFFSETS / taps)
    crowded = [near_edges(r.low, r.high, taps, _EDGE_POINTS) for r in deep]
    return np.unique(np.append(np.add.outer(np.ravel(nulls), offsets), crowded))


def _negative_dips(terms: Numbers, omega: Floats, power: Floats) -> Floats:
    """The radians of R's minima under zero, by Newton's method from those of `power` on a grid.

    Between tall ripples, such a dip can be far too narrow for any grid to show.
    """
    inner = 1 + np.flatnonzero((power[1:-1] < power[:-2]) & (power[1:-1] <= power[2:]))
    dips, by_omega = omega[inner], -1j * np.arange(len(terms))
    for _ in range(_NEWTON_STEPS):
        slope, bend = (response(terms * by_omega**order, dips).real for order in (1, 2))
        step = np.divide(slope, bend, out=np.zeros(len(dips)), where=bend > 0)
        dips = np.clip(dips - step, omega[inner - 1], omega[inner + 1])
    return dips[response(terms, dips).real < 0]


def _growth(region: Region) -> float:
    """How fast the band's corridor widens with the error, at most: in nepers for each dB."""
    return float(1 / (DB_PER_NEPER * region.values("weight").min()))
