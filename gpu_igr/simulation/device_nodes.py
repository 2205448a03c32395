"""The solution at the nodes as arrays of the GPU, which it never leaves."""

from collections.abc import Mapping

from gpu_igr.backends.base import Array
from gpu_igr.flow.fields import levels_of
from gpu_igr.physics.quantities import LEVEL
from gpu_igr.simulation.solver import Solver


def fields_on_device(solver: Solver, names: list[str], averages: Mapping[str, Array]) -> dict[str, Array]:
    """As `Flow.nodes` has them."""
    space, arrays, whole = solver.space, solver.arrays, slice(None)
    present = [name for name in names if name not in (*averages, LEVEL)]
    values = dict(zip(present, arrays.quantities(solver.stepper.state, solver.sigma, present, whole), strict=True))
    values |= averages
    index, shape = arrays.index_of_run(whole), (len(space.elements), *space.node_shape)
    found = {name: values[name][index].reshape(*shape) for name in names if name != LEVEL}
    if LEVEL in names:
        found[LEVEL] = arrays.upload(levels_of(space.mesh, space.elements).repeat(space.n_nodes).reshape(shape))
    return {name: found[name] for name in names}
