"""Integrals of a flow over this rank's elements, on the host."""

from collections.abc import Sequence

import numpy as np

from gpu_igr.flow.geometry import node_geometry
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.flow.sampling import on_grid
from gpu_igr.host.memory import chunks
from gpu_igr.mesh.basis import gauss_basis


def integrate(flow: NodalValues, names: Sequence[str]) -> np.ndarray:
    """Of some different `derived.Quantities`."""
    basis, sums = gauss_basis(flow.case.scheme.degree), np.zeros(len(names))
    for chunk in chunks(len(flow.elements), basis.size**flow.mesh.dim):
        elements = flow.elements[chunk]
        volumes = node_geometry(flow, elements)["weight"]
        values = on_grid(flow, elements, [basis.nodes] * flow.mesh.dim, list(names))
        sums += [(volumes * values[name]).sum() for name in names]
    return sums
