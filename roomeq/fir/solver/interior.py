"""Mehrotra's primal-dual interior-point method for a `Program`.

With slacks s and multipliers z for the constraints F(x) <= 0, each iteration solves

    (P + J' diag(z / s) J) dx = right-hand side

where J is F's Jacobian and P the penalties' Hessian. Bounds in decibels are linearised anew at
each iteration, so one run does what would otherwise take a sequence of linear programs.

Mehrotra, "On the implementation of a primal-dual interior point method" (1992), and Gondzio,
"Multiple centrality corrections in a primal-dual method for linear programming" (1996).
"""

from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from roomeq.arrays import Floats
from roomeq.fir.solver.linear_algebra import Solver, one_blas_thread
from roomeq.fir.solver.linearised import Linearised
from roomeq.fir.solver.normal_equations import NormalEquations
from roomeq.fir.solver.program import Point, Program, Solution, Status
from roomeq.fir.solver.stopping import StoppingRule
from roomeq.progress import checkpoint

_TO_BOUNDARY = 0.97  # a step goes this share of the way to the nearest constraint
_JAMMED = 1e-3  # a step shorter than this share of Newton's makes no progress
_FIRST_SLACK = 0.1  # the least, beyond any amount by which the start breaks a constraint
_WARM_SLACK = 0.05  # the same for a program with penalties, which starts from an earlier solution
_FIRST_GAP = 100  # of a linear program, whose error is scaled to be near 1
_SPREAD = 10  # correctors pull each product slack * dual to within this factor of the centre


class _Step(NamedTuple):
    x: Floats
    slack: Floats
    dual: Floats


class _Correctors(NamedTuple):
    """Gondzio's correctors. Each aims at a step of `times` the last one's length, `plus` more."""

    most: int = 2
    long_enough: float = 0.7
    times: float = 1.5
    plus: float = 0.2
    least_gain: float = 1.01

    @classmethod
    def for_dense(cls, unknowns: int) -> "_Correctors":
        """More and smaller ones, since the factorization that they share grows dear with size."""
        most = min(2 + unknowns // 128, 12)
        return cls(most, long_enough=0.9, times=1.3, plus=0.1, least_gain=1.003)


def solve(
    program: Program, *, tolerance: float = 1e-6, max_iterations: int = 100, dense: bool = False
) -> Solution:
    """The optimum, to within `tolerance` in the objective and in every constraint.

    `dense` is for a full basis, whose normal matrix has no zeros to exploit. Its factorization is
    dear, so each serves more correctors; and a large error is found only to 1 part in 20,000.
    """
    with one_blas_thread(), np.errstate(all="ignore"):
        return _iterate(program, StoppingRule(tolerance, max_iterations, dense), dense)


def _iterate(program: Program, rule: StoppingRule, dense: bool) -> Solution:
    start = program.start
    x = np.concatenate([start.coefficients, start.gains, [start.error]])
    model = Linearised(program)
    model.move_to(x)
    equations = NormalEquations(len(x), dense)
    least_slack = _WARM_SLACK if program.penalties else _FIRST_SLACK
    slack = np.maximum(-model.values, least_slack + np.maximum(model.values, 0))
    # A first duality gap over 1 / growth would drive an error in decibels up instead of down.
    first_gap = 0.5 / model.growth if model.growth else _FIRST_GAP
    dual = first_gap / (len(slack) * slack)
    correctors = _Correctors.for_dense(len(x)) if dense else _Correctors()
    for iteration in count():
        checkpoint()
        residuals = partial(model.residuals, slack, dual)
        if status := rule.status(iteration, x[-1], slack @ dual, residuals):
            break
        try:
            solver = equations.solver(model.normal_matrix(dual / slack))
        except np.linalg.LinAlgError:
            status = Status.SINGULAR
            break
        step = _direction(model, solver, slack, dual, rule.gap_tolerance(x[-1]), correctors)
        primal_length = min(_reach(slack, step.slack / _TO_BOUNDARY), model.safe_length(step.x))
        dual_length = _reach(dual, step.dual / _TO_BOUNDARY)
        if program.penalties:  # they couple x to the multipliers, which must then move together
            primal_length = dual_length = min(primal_length, dual_length)
        x = x + primal_length * step.x
        slack = slack + primal_length * step.slack
        dual = dual + dual_length * step.dual
        model.move_to(x)

    assert status is not None
    size = len(start.coefficients)
    point = Point(x[:size], x[size:-1], float(x[-1]))
    return Solution(point, status, iteration, float(slack @ dual), model.tables(dual))


def _direction(
    model: Linearised,
    solver: Solver,
    slack: Floats,
    dual: Floats,
    tolerance: float,
    correctors: _Correctors,
) -> _Step:
    """Mehrotra's predictor and corrector, then Gondzio's correctors while the step is short."""
    gap, residual = slack @ dual, model.values + slack

    def newton(aim: Floats | float) -> _Step:
        """The step that would bring each product slack * dual to `aim`."""
        dx = solver(-model.gradient - model.adjoint((aim + dual * residual) / slack))
        d_slack = -residual - model.apply(dx)
        return _Step(dx, d_slack, (aim - dual * d_slack) / slack - dual)

    def reaches(step: _Step) -> Floats:
        return np.array([_reach(slack, step.slack), _reach(dual, step.dual)])

    def products(step: _Step, lengths: Floats) -> Floats:
        return np.asarray((slack + lengths[0] * step.slack) * (dual + lengths[1] * step.dual))

    lengths = reaches(step := newton(0.0))
    # A gap far under the tolerance only spoils the matrix while the residuals catch up.
    centre = max((products(step, lengths).sum() / gap) ** 3 * gap, tolerance / 10) / len(slack)
    # The second-order term misleads where the predictor could go only a little of its way.
    aim = centre - lengths.prod() * step.slack * step.dual
    lengths = reaches(step := newton(aim))
    for _ in range(correctors.most):
        if lengths.min() > correctors.long_enough:
            break
        trial = products(step, np.minimum(correctors.times * lengths + correctors.plus, 1))
        low, high = centre / _SPREAD, centre * _SPREAD
        aim = aim + np.maximum(np.clip(trial, low, high) - trial, -high)
        new_lengths = reaches(corrected := newton(aim))
        if new_lengths.sum() < correctors.least_gain * lengths.sum():
            break
        step, lengths = corrected, new_lengths
    # If some product is nearly zero and blocks every step, move back toward the centre.
    return newton(gap / len(slack)) if lengths.min() < _JAMMED else step


def _reach(values: Floats, step: Floats) -> float:
    """The longest share of `step`, at most 1, that keeps `values` from going negative."""
    return 1 / max(1.0, float(-(step / values).min()))
