"""Refuses a run that cannot fit, before anything is allocated."""

from gpu_igr.backends.compiled.device import Device
from gpu_igr.case import Case
from gpu_igr.discretization.constants import viscous_record_of
from gpu_igr.discretization.levels import has_ramps
from gpu_igr.discretization.sharp import is_short_range
from gpu_igr.discretization.sources import source_count
from gpu_igr.host.memory import check_fits, check_main_memory, free_main_memory
from gpu_igr.mesh.base import Mesh
from gpu_igr.parallel.communicator import Communicator

SET_UP_BYTES_PER_ELEMENT = 600  # the host's temporary tables of neighbours and vertices
PLANNING_BYTES_PER_ELEMENT = 60  # on every rank: the starts and levels of two meshes, and their sorting
ADAPTING_COPIES = 2.5
NUMPY_TEMPORARIES = 6  # the numpy back end's peak, over what it keeps


def bytes_per_element(case: Case, curved: bool, library_solver: bool) -> int:
    """What the compiled back ends keep for one element."""
    dim, variables, size = case.dim, case.gas_law.n_variables, case.scheme.degree + 1
    quadrature = case.scheme.quadrature or size
    lines, points = size ** (dim - 1), quadrature ** (dim - 1)
    igr, faces = case.scheme.shocks == "igr", 2 * dim
    per_node, per_element, indices = 3 * variables, 2, 2
    short = igr and is_short_range(case)
    if short and not case.couples_elements:
        per_node, per_element = per_node + 2, per_element + 2 * dim + 1
    elif short:
        per_node += 7 + (8 if library_solver else 1)  # 2 of Σ, 1/ρ and 5 of CG; or 4 and `cg`'s temporaries
        per_element += 2 * dim + 3 + curved * faces * 3 * lines
    elif igr:
        per_node += 9 + (8 if library_solver else 0)  # 4 of Σ, 2 of ρ, 3 of CG; and `cg`'s temporaries
        per_element += 2**dim + 6 + curved * 3**dim
        indices += 2 * 2**dim + curved * 3**dim
    if case.scheme.shocks == "tvb":
        per_element += variables + faces * lines
    sponge_values = case.gas_law.variables.primitives.count + 1  # and the rate
    per_node += 2 * source_count(case) + sponge_values * len(case.sponge) + bool(case.radial_power)
    per_node += (dim + 1) * bool(source_count(case) or case.sponge)  # the places, at most
    if curved:
        per_node += dim**2 + 1 + igr * (2 if case.igr.directional else 2 + dim * (dim + 1) // 2)
        per_element += faces * points * (variables + 1 + dim) + (dim**2 * quadrature**dim if quadrature > size else 0)
        indices += 3 * faces
    if case.gas_law.diffuses:  # on a curved mesh its records take the place of the flow's
        record = lines * viscous_record_of(case)["viscous_values"]
        per_element += faces * (record - curved * min(points * (variables + 1), record))
    real = 4 if case.scheme.precision == "float32" else 8
    return real * (per_node * size**dim + per_element) + 4 * indices


def most_adapted_cells(case: Case, ranks: Communicator, device: Device | None) -> int:
    """At the start, two trial meshes' arrays exist side by side."""
    averages = 3 * 8 * len(case.output.averages) * (case.scheme.degree + 1) ** case.dim
    each = ADAPTING_COPIES * (bytes_per_element(case, curved=True, library_solver=True) + averages)
    on_gpu = device is not None and device.on_gpu
    has_whole_tables = case.time.steady or has_ramps(case) or (case.scheme.shocks == "igr" and not is_short_range(case))
    on_host = PLANNING_BYTES_PER_ELEMENT + SET_UP_BYTES_PER_ELEMENT / (1 if has_whole_tables else ranks.size)
    on_host += 0 if on_gpu else each * (1 if device else NUMPY_TEMPORARIES) / ranks.size
    most = free_main_memory() / (ranks.ranks_on_node * on_host)
    return int(min(most, device.free_memory() * ranks.size / (device.sharers * each)) if device and on_gpu else most)


def check_memory(case: Case, mesh: Mesh, ranks: Communicator, device: Device | None) -> None:
    elements = -(-mesh.n_elements // ranks.size)
    on_gpu = device is not None and device.on_gpu
    library = (case.igr.solver or (device.default_solver(case) if device and ranks.size == 1 else "fused")) == "library"
    kept = elements * bytes_per_element(case, mesh.curved, library)
    host = elements * SET_UP_BYTES_PER_ELEMENT
    if not on_gpu:
        host = max(host, kept * (1 if device else NUMPY_TEMPORARIES))
    subject = f"{mesh.n_elements:,} cells of degree {case.scheme.degree} need"
    if device and on_gpu:
        kind = "GPU memory" + f", for the {device.sharers} ranks that share one GPU" * (device.sharers > 1)
        check_fits(kept * device.sharers, device.free_memory(), kind, subject)
    check_main_memory(host * ranks.ranks_on_node, subject)
