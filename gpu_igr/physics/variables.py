"""The table of variables. A state's rows, the kernels' indices, the totals and a snapshot's row names follow it."""

from functools import cache
from itertools import accumulate
from typing import NamedTuple


class Variable(NamedTuple):
    """A scalar has one field and one primitive. A vector has three, of which a mesh uses the first `dim`."""

    name: str
    fields: tuple[str, ...]  # its conserved components, as they are sampled and stored
    total: str | None  # its integral over the mesh, if that is conserved
    primitive: str  # what a boundary or a sponge prescribes in its place
    keys: tuple[str, ...]  # and the fields of that


TABLE = (
    Variable("density", ("rho",), "mass", "density", ("rho",)),
    Variable("momentum", ("momentum_x", "momentum_y", "momentum_z"), "momentum", "velocity", ("u", "v", "w")),
    Variable("energy", ("energy",), "energy", "pressure", ("p",)),
)
DENSITY = 0  # the table's first row, so the same in every dimension and among the primitives


class Composition(NamedTuple):
    """What the flow carries. The first fluid has no rows: it takes the volume and the mass that the others leave."""

    fluids: tuple[str, ...] = ()  # none, for one gas
    tracers: tuple[str, ...] = ()
    diffusive: bool = False  # whether any tracer is

    @property
    def table(self) -> tuple[Variable, ...]:
        """The rows that follow those of TABLE."""

        def row(field: str, total: str | None, primitive: str) -> Variable:
            return Variable(f"carried {field}", (field,), total, f"carried {primitive}", (primitive,))

        return (
            *(row(f"fraction_{name}", None, f"fraction_{name}") for name in self.fluids[1:]),
            *(row(f"rho_{name}", f"mass_{name}", f"mass_fraction_{name}") for name in self.fluids[1:]),
            *(row(f"rho_{name}", f"mass_{name}", name) for name in self.tracers),
        )

    @property
    def fields(self) -> list[str]:
        """Those that it adds to a flow."""
        return [*(f"{kind}fraction_{name}" for kind in ("", "mass_") for name in self.fluids), *self.tracers]

    @property
    def in_formulas(self) -> list[str]:
        """Those that a source or a force may use."""
        return [*self.tracers, *(f"fraction_{name}" for name in self.fluids)]

    def anonymous(self) -> "Composition":
        """The same rows, with nothing that a user typed."""
        fluids, tracers = (
            tuple(f"{kind}{k}" for k in range(len(names))) for kind, names in (("f", self.fluids), ("t", self.tracers))
        )
        return Composition(fluids, tracers, self.diffusive)


ONE_GAS = Composition()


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
    """ρ, the velocity, P and the `composition`. The pressure has a row under every gas law."""

    def __init__(self, dim: int, table: tuple[Variable, ...], tracers: int) -> None:
        super().__init__({one.primitive: one.keys for one in table}, dim)
        self.velocity, self.pressure = self.vector("velocity"), self.first["pressure"]
        self.composition, self.tracers = slice(self.pressure + 1, self.count), slice(self.count - tracers, self.count)


class Totals(Rows):
    """The integrals over the mesh, whose `names` are the fields. The energy has a row under every gas law."""

    def __init__(self, dim: int, table: tuple[Variable, ...]) -> None:
        super().__init__({one.total: one.fields for one in table if one.total}, dim)


class Diffused(Rows):
    """What viscosity, conduction and diffusion act on: the velocity, θ = RT and any tracers."""

    def __init__(self, dim: int, tracers: tuple[str, ...]) -> None:
        primitives = {one.primitive: one.keys for one in TABLE}
        own = {f"carried {name}": (name,) for name in tracers}
        super().__init__({"velocity": primitives["velocity"], "theta": ("temperature",), **own}, dim)
        self.velocity, self.theta = self.vector("velocity"), self.first["theta"]
        self.of_flow, self.tracers = slice(0, self.theta + 1), slice(self.theta + 1, self.count)


class Variables(Rows):
    """The rows of a state. All are conserved but the `fractions`. The `specific` ones are ρ times a value per mass."""

    def __init__(self, dim: int, has_energy: bool, composition: Composition) -> None:
        table, others = (*TABLE, *composition.table), len(composition.fluids[1:])
        super().__init__({one.name: one.fields for one in table if has_energy or one.name != "energy"}, dim)
        self.dim, self.has_energy, self.momentum = dim, has_energy, self.vector("momentum")
        self.composition, first = composition, self.count - len(composition.table)
        self.carried, self.specific = slice(first, self.count), slice(first + others, self.count)
        self.fractions, self.masses = slice(first, first + others), slice(first + others, first + 2 * others)
        self.tracers = slice(self.masses.stop, self.count)
        self.transported = self.count + bool(others)  # a mixture also has a flux of volume
        self.primitives, self.totals = Primitives(dim, table, len(composition.tracers)), Totals(dim, table)
        self.diffused = Diffused(dim, composition.tracers * composition.diffusive)

    @property
    def energy(self) -> int:
        """Raises KeyError without an energy equation."""
        return self.first["energy"]

    @property
    def diffusing(self) -> list[int]:
        """The rows that the fluxes of the `diffused` values change, in their order."""
        tracers = range(self.tracers.start, self.count) if self.composition.diffusive else ()
        return [*range(self.momentum.start, self.energy + 1), *tracers]


@cache
def variables_of(dim: int, has_energy: bool = True, composition: Composition = ONE_GAS) -> Variables:
    return Variables(dim, has_energy, composition)
