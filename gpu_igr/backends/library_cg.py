"""Hands a matrix-free system to the `cg` of SciPy or CuPy, which have one interface."""

from collections.abc import Callable
from types import ModuleType

from gpu_igr.backends.base import Array


def library_cg(
    linalg: ModuleType,
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    residual: Array,
    target: float,
    max_iterations: int,
) -> tuple[Array, int, bool]:
    """The correction e with ‖residual − A e‖ ≤ target, the iterations, and whether it got there.

    `residual` is flat and must not be zero: CuPy's `cg` always iterates once, and would divide 0 by 0.
    `precondition` must return a fresh array: `cg` keeps its first result as the search direction.
    """
    iterations = 0

    def count(_: Array) -> None:
        nonlocal iterations
        iterations += 1

    shape = (residual.size, residual.size)
    correction, unfinished = linalg.cg(
        linalg.LinearOperator(shape, matvec=apply, dtype=residual.dtype),
        residual,
        rtol=0.0,
        atol=target,
        maxiter=max_iterations,
        M=linalg.LinearOperator(shape, matvec=precondition, dtype=residual.dtype),
        callback=count,
    )
    return correction, iterations, not unfinished
