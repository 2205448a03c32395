"""Whether Newton's method fits, before its arrays are made."""

from gpu_igr.backends.base import Backend
from gpu_igr.backends.compiled.backend import CompiledBackend
from gpu_igr.backends.compiled.device import Unavailable
from gpu_igr.backends.footprint import bytes_per_element
from gpu_igr.discretization.space import Discretization
from gpu_igr.host.memory import format_bytes, free_main_memory
from gpu_igr.stepping.newton.gmres import MOST_VECTORS
from gpu_igr.stepping.newton.structure import Structure, most_groups

DOUBLE_VECTORS = 16  # fields, index tables and temporaries
GROUP_BYTES = {1: 5e3, 2: 1e5, 3: 1e6}  # by dimension: the direct solver's peak


def newton_bytes(space: Discretization, structure: Structure | None = None) -> float:
    """On this rank, beside an explicit run's. Without the structure, the lines are left out."""
    elements, size = len(space.elements), space.gas.n_variables * space.n_nodes
    blocks = elements + (2 * (elements - sum(half[0] for half in structure.lines_at if half)) if structure else 0)
    second_backend = 2 * bytes_per_element(space.case, space.mesh.curved, True) * (space.dtype.itemsize == 4)
    vectors = size * (4 * (MOST_VECTORS + 1) + 8 * DOUBLE_VECTORS)
    groups = min(space.mesh.n_elements, most_groups(space.mesh.n_elements, space.dim))
    return 4 * size**2 * blocks + elements * (vectors + second_backend) + groups * GROUP_BYTES[space.dim]


def shortage(space: Discretization, backend: Backend, structure: Structure | None = None) -> str | None:
    """What any rank lacks. Collective."""
    device = backend.device if isinstance(backend, CompiledBackend) else None
    needed, lack = newton_bytes(space, structure), None
    if device and device.on_gpu:
        needed, free, kind = needed * device.sharers, device.free_memory(), "GPU memory"
        try:
            device.linalg()
        except Unavailable as missing:
            lack = missing.args[0]
    else:
        needed, free, kind = needed * space.communicator.ranks_on_node, free_main_memory(), "main memory"
    if needed > free:
        lack = (
            f"it needs about {format_bytes(needed)} of {kind}, but {format_bytes(free)} is free; a lower "
            "scheme.degree needs far less"
        )
    return next(filter(None, space.communicator.gather_all(lack)), None)
