"""Hands a matrix-free system to the `cg` of SciPy or CuPy, which have one interface."""

from collections.abc import Callable
from types import ModuleType

from gpu_igr.backends.base import Array


def library_cg(
    linalg: ModuleType,
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    residual: Array,
    preconditioned: Array,
    target: float,
    max_iterations: int,
) -> tuple[Array, int, bool]:
    """The correction e with ‖residual − A e‖ ≤ target, the iterations, and whether it got there.

    `residual` is flat and must not be zero: CuPy's `cg` always iterates once, and would divide 0 by 0.
    `preconditioned` is `precondition(residual)`. Each must be a fresh array: `cg` keeps it as its search direction.
    """
    iterations, started = 0, False

    # `cg` starts by multiplying its first guess, which is zero, and then preconditions `residual` itself.
    def multiply(vector: Array) -> Array:
        return apply(vector) if started else vector

    def precondition_next(vector: Array) -> Array:
        nonlocal started
        if started:
            return precondition(vector)
        started = True
        return preconditioned

    def count(_: Array) -> None:
        nonlocal iterations
        iterations += 1

    shape = (residual.size, residual.size)
    correction, unfinished = linalg.cg(
        linalg.LinearOperator(shape, matvec=multiply, dtype=residual.dtype),
        residual,
        rtol=0.0,
        atol=target,
        maxiter=max_iterations,
        M=linalg.LinearOperator(shape, matvec=precondition_next, dtype=residual.dtype),
        callback=count,
    )
    return correction, iterations, not unfinished
