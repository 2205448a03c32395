"""Explains a state from which a run cannot go on."""

import numpy as np

from gpu_igr.backends.base import Array, Backend
from gpu_igr.case import Case
from gpu_igr.case.materials import temperature_fault
from gpu_igr.discretization.sources import source_fields, source_key
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.mesh.basis import along_each
from gpu_igr.physics.variables import DENSITY

PRESSURE_NOISE = 1e-3


def find_fault(space: Discretization, backend: Backend, state: Array) -> str | None:
    """The variable, value and position of a bad point, or None. Collective."""
    grids = [
        space.node_axes,
        *map(space.face_axes, range(2 * space.dim)),
        [space.quadrature.nodes] * space.dim,
    ]
    with np.errstate(all="ignore"):
        faults = (_fault_on(space, backend, state, axes, index > 0) for index, axes in enumerate(grids))
        own = next(filter(None, faults), None)
    return next(filter(None, space.communicator.gather_all(own)), None)


def _fault_on(
    space: Discretization, backend: Backend, state: Array, axes: list[np.ndarray], off_nodes: bool
) -> str | None:
    for chunk in space.chunks(len(space.elements)):
        values = backend.read(state, np.arange(chunk.start, chunk.stop))
        if off_nodes:
            values = along_each([space.basis.at(axis) for axis in axes], values)
        gas, points = space.gas, space.mesh.positions(space.elements[chunk], axes)
        pressure = gas.pressure(values)
        checks = [
            ("the density", values[DENSITY], values[DENSITY] > 0),
            ("the pressure", pressure, gas.stiffened_pressure(values) > 0),
        ]
        checks += [(name, row, True) for name, row in zip(gas.tracers, values[gas.variables.tracers], strict=True)]
        for name, quantity, is_positive in checks:
            if (bad := ~(np.isfinite(quantity) & is_positive)).any():
                return f"{name} is {quantity[bad][0]:.6g} at {describe_point(points[:, bad][:, 0])}"
        if gas.caloric and not off_nodes and (theta := gas.theta(values)).max() >= gas.caloric.hottest:
            place = describe_point(points.reshape(space.dim, -1)[:, theta.argmax()])
            return f"at {place} {temperature_fault(gas.caloric, gas.gas_constant, theta.max(keepdims=True))}"
    return None


def check_range(space: Discretization, backend: Backend, state: Array) -> None:
    """Refuse units in which products of float32 values would overflow or vanish. Collective."""
    if space.dtype != np.float32:
        return
    _, rho, least_pressure, pressure, *_ = space.communicator.max(backend.measure(state, None)[1]).tolist()
    for fluid in space.gas.fluids:
        if (noise := fluid.gamma * fluid.p_inf * float(np.finfo(np.float32).eps)) > PRESSURE_NOISE * abs(
            least_pressure
        ):
            raise CaseError(
                f"float32 cannot hold the pressure: beside fluid.{fluid.name}.p_inf it rounds P by about "
                f'{noise:.2g}, which is over {PRESSURE_NOISE:.1%} of the lowest. Set scheme.precision = "float64".'
            )
    if not (rho > 0 and pressure > 0):
        return  # `find_fault` says where
    sizes = {
        "density": (rho, 18),
        "pressure": (pressure, 18),
        "density times pressure": (rho * pressure, 28),
        "pressure over density": (pressure / rho, 14),
        "element width": (space.smallest_width, min(12, 24 // space.dim)),
    }
    for name, (size, digits) in sizes.items():
        if not 10.0**-digits <= size <= 10.0**digits:
            raise CaseError(
                f"The {name} is of size {size:.3g}, but in float32 it must be within 1e±{digits}. "
                'Scale the case to other units, or set scheme.precision = "float64".'
            )


def find_fastest(space: Discretization, backend: Backend, state: Array) -> str:
    """The value and position of the largest wave speed. Collective."""
    fastest = (0.0, "")
    for chunk in space.chunks(len(space.elements)):
        values = backend.read(state, np.arange(chunk.start, chunk.stop))
        speed = (np.linalg.norm(space.gas.velocity(values), axis=0) + space.gas.sound_speed(values)).ravel()
        points = space.mesh.positions(space.elements[chunk], space.node_axes).reshape(space.dim, -1)
        fastest = max(fastest, (float(speed.max()), describe_point(points[:, speed.argmax()])))
    return "the wave speed is {:.6g} at {}".format(*max(space.communicator.gather_all(fastest)))


def remedy(case: Case) -> str:
    scheme, advice = case.scheme, []
    if scheme.shocks == "none":
        advice.append('set scheme.shocks = "igr" if the flow has shocks')
    if not scheme.positivity:
        advice.append("set scheme.positivity = true")
    if scheme.shocks == "igr":
        if not case.igr.sensor:
            advice.append("set igr.sensor = true")
        key = "gain" if case.igr.gain else "alpha0" if case.igr.alpha is None else "alpha"
        advice.append(f"try another igr.{key}, a larger one first")
    advice.append("lower time.dt" if case.time.dt else "lower time.cfl")
    if scheme.precision == "float32":
        advice.append('set scheme.precision = "float64"')
    given = [source_key(case, k) for k in source_fields(case)]
    for name in ("heat_flux", "mass_flow"):
        given += [f"{key}.{name}" for key, condition in case.conditions() if getattr(condition, name) is not None]
    return f"Check {', '.join(given) + ' and ' if given else ''}the boundary values there, or {', or '.join(advice)}."
