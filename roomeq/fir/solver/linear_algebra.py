"""Cholesky factorization, the solver's one costly step, and the threads that it runs on."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from roomeq.arrays import Floats, Integers

Solver = Callable[[Floats], Floats]  # from b to the x with M x = b

_BLOCK = 32
BANDED_FROM = 600  # in a smaller matrix, skipping the zeros costs more than it saves
_SCIPY_FROM = 1500  # smaller systems are solved before SciPy's import would have ended
_THREADS_FROM = 3000  # from here, threads gain more on an idle machine than they lose on a busy one

_lock = threading.Lock()
_limits: list[threadpool_limits | None] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threaded BLAS is many times slower on a busy machine, and no faster at most sizes.

    The limit belongs to the process, so it lasts until the last of its users leaves.
    """
    with _lock:
        _limits.append(None if _limits else threadpool_limits(1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (first := _limits.pop()) is not None:
                first.restore_original_limits()


def _lapack_solver(matrix: Floats) -> Solver:
    """Overwrites one triangle with the factor. After a failure, the other restores it."""
    from scipy.linalg import blas, lapack

    diagonal = matrix.diagonal().copy()
    threads = min(os.cpu_count() or 1, 4)
    with threadpool_limits(threads, "blas") if len(matrix) >= _THREADS_FROM else nullcontext():
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        lower = np.tril(matrix, -1)
        np.add(lower, lower.T, out=matrix)
        np.fill_diagonal(matrix, diagonal)
        raise np.linalg.LinAlgError
    return lambda right: np.asarray(
        blas.dtrsv(factor, blas.dtrsv(factor, right, lower=True), lower=True, trans=1)
    )


class _Columns(NamedTuple):
    """Some columns of a factor: the inverse of their diagonal block, and the `rows` below it."""

    block: slice
    inverse: Floats
    rows: slice | Integers
    below: Floats


def _blocks(size: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, size, _BLOCK)]


def _whole_factor(matrix: Floats) -> list[_Columns]:
    factor = np.linalg.cholesky(matrix)
    return [
        _Columns(b, np.linalg.inv(factor[b, b]), slice(b.stop, None), factor[b.stop :, b])
        for b in _blocks(len(matrix))
    ]


def _banded_factor(matrix: Floats) -> list[_Columns]:
    """Block by block, touching only the rows that are not zero."""
    steps, work = [], matrix.copy()
    for block in _blocks(len(matrix)):
        inverse = np.linalg.inv(np.linalg.cholesky(work[block, block]))
        rows = block.stop + np.flatnonzero(work[block, block.stop :].any(axis=0))
        below = work[rows, block] @ inverse.T
        if len(rows) == len(matrix) - block.stop:
            work[block.stop :, block.stop :] -= below @ below.T
        else:
            work[np.ix_(rows, rows)] -= below @ below.T
        steps.append(_Columns(block, inverse, rows, below))
    return steps


def cholesky_solver(matrix: Floats, dense: bool = False) -> Solver:
    """A function that solves `matrix` x = b. Raises LinAlgError unless it is positive definite.

    Success may overwrite the matrix. A `dense` one goes to LAPACK at any size.
    """
    if dense or len(matrix) >= _SCIPY_FROM:
        return _lapack_solver(matrix)

    steps = _whole_factor(matrix) if len(matrix) < BANDED_FROM else _banded_factor(matrix)

    def solve(right: Floats) -> Floats:
        x = right.copy()
        for block, inverse, rows, below in steps:
            x[block] = inverse @ x[block]
            x[rows] -= below @ x[block]
        for block, inverse, rows, below in reversed(steps):
            x[block] = (x[block] - x[rows] @ below) @ inverse
        return x

    return solve


def with_outer_product(solver: Solver, vector: Floats) -> Solver:
    """From a solver for M, one for M + v v' (Sherman and Morrison)."""
    solved = solver(vector)

    def solve(right: Floats) -> Floats:
        x = solver(right)
        return np.asarray(x - solved * (vector @ x) / (1 + vector @ solved))

    return solve
