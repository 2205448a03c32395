"""The table of variables. A state's rows, the kernels' indices, the totals and a snapshot's row names follow it."""

from functools import cache
from itertools import accumulate
from typing import NamedTuple


class Variable(NamedTuple):
    """A scalar has one field and one primitive. A vector has three, of which a mesh uses the first `dim`."""

    name: str
    fields: tuple[str, ...]  # its conserved components, as they are sampled and stored
    total: str  # its integral over the mesh
    primitive: str  # what a boundary or a sponge prescribes in its place
    keys: tuple[str, ...]  # and the case's keys for that


TABLE = (
    Variable("density", ("rho",), "mass", "density", ("rho",)),
    Variable("momentum", ("momentum_x", "momentum_y", "momentum_z"), "momentum", "velocity", ("u", "v", "w")),
    Variable("energy", ("energy",), "energy", "pressure", ("p",)),
)
DENSITY = 0  # the table's first row, so the same in every dimension and among the primitives


class Rows:
    """Where some named scalars and vectors lie along the first axis of an array."""

    def __init__(self, components: dict[str, tuple[str, ...]], dim: int) -> None:
        sizes = [len(names[:dim]) for names in components.values()]
        self.names = tuple(name for names in components.values() for name in names[:dim])
        self.count = len(self.names)
        self.first = dict(zip(components, accumulate([0, *sizes]), strict=False))
        self.index: dict[str, int | slice] = {
            name: first if len(components[name]) == 1 else slice(first, first + dim)
            for name, first in self.first.items()
        }

    def vector(self, name: str) -> slice:
        found = self.index[name]
        assert isinstance(found, slice)
        return found


class Primitives(Rows):
    """ρ, the velocity and P. The pressure has a row under every gas law."""

    def __init__(self, dim: int) -> None:
        super().__init__({one.primitive: one.keys for one in TABLE}, dim)
        self.velocity, self.pressure = self.vector("velocity"), self.first["pressure"]


class Totals(Rows):
    """The integrals over the mesh, whose `names` are the fields. The energy has a row under every gas law."""

    def __init__(self, dim: int) -> None:
        super().__init__({one.total: one.fields for one in TABLE}, dim)


class Diffused(Rows):
    """What viscosity and conduction act on: the velocity and θ = P/ρ. Their fluxes change momentum and energy."""

    def __init__(self, dim: int) -> None:
        primitives = {one.primitive: one.keys for one in TABLE}
        super().__init__({"velocity": primitives["velocity"], "theta": ("temperature",)}, dim)
        self.velocity, self.theta = self.vector("velocity"), self.first["theta"]


class Variables(Rows):
    """The conserved variables, which are the rows of a state."""

    def __init__(self, dim: int, has_energy: bool) -> None:
        super().__init__({one.name: one.fields for one in TABLE if has_energy or one.name != "energy"}, dim)
        self.dim, self.has_energy, self.momentum = dim, has_energy, self.vector("momentum")
        self.primitives, self.totals, self.diffused = Primitives(dim), Totals(dim), Diffused(dim)

    @property
    def energy(self) -> int:
        """Raises KeyError without an energy equation."""
        return self.first["energy"]

    @property
    def momentum_and_energy(self) -> slice:
        """The rows that the fluxes of the `diffused` values change, in their order."""
        return slice(self.momentum.start, self.energy + 1)


@cache
def variables_of(dim: int, has_energy: bool = True) -> Variables:
    return Variables(dim, has_energy)
