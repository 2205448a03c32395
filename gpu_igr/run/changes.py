"""What a restart changes, and whether it may."""

import contextlib
import json
from typing import Any

import numpy as np

from gpu_igr.case import Case
from gpu_igr.case.schema import STORED_FUNCTION
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError
from gpu_igr.mesh import Mesh
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.run.console import warn
from gpu_igr.simulation import Simulation
from gpu_igr.storage.snapshot import Snapshot

# A restart with another value of one of these would be another problem.
DEFINING_TABLES = ("parameters", "gas", "fluid", "tracer", "initial")
MOVABLE_FILES = ("mesh.file", "mesh.outline", "initial.snapshot")  # compared by what they hold
SAMPLED_POINTS = 2**17
_SIGNATURE = "initial_signature"


def changed_settings(stored: Case, case: Case) -> list[str]:
    """The keys that a restart changes. It refuses those that make another problem."""
    before, after = _by_key(stored), _by_key(case)
    changed = [key for key in before | after if before.get(key) != after.get(key) and key not in MOVABLE_FILES]
    if case.initial.snapshot and not stored.initial.snapshot:
        raise _another("initial.snapshot")
    for key in changed:
        if key.partition(".")[0] in DEFINING_TABLES or key == "mesh.symmetry":
            raise _another(key)
    return changed


def initial_record(simulation: Simulation) -> dict[str, np.ndarray]:
    """For a snapshot's /run: a few numbers that tell apart initial states which a stored case cannot show."""
    case, space = simulation.case, simulation.discretization
    with contextlib.suppress(CaseError):  # the file that a run started from may be deleted later
        if case.initial.snapshot:
            with Snapshot(case.initial.snapshot) as source:
                return {_SIGNATURE: _signature(source.read_state(_spread(source.case, source.mesh)))}
        if STORED_FUNCTION in json.dumps(case.to_dict()["initial"]):
            if space.tree:  # a restart is on another mesh than the start, but on the same base
                space = Discretization(case, space.base, Communicator())
            return {_SIGNATURE: _signature(InitialState(space).at(_spread(case, space.mesh), space.node_axes))}
    return {}


def changed_start(stored: Snapshot, simulation: Simulation) -> list[str]:
    """Like `changed_settings`, for an initial snapshot or function."""
    old, new = stored.case.initial.snapshot, simulation.case.initial.snapshot
    key, before = "initial.snapshot" if old else "initial", stored.run.get(_SIGNATURE)
    now = initial_record(simulation).get(_SIGNATURE)
    if before is None or now is None or bool(old) != bool(new):
        return [key] * (old != new)
    if np.shape(before) == now.shape and (abs(before - now) <= 1e-11 * now[1]).all():
        return []
    if old != new:
        raise _another(key)
    # A function may draw random numbers, and a file may be written again. Neither should strand a long run.
    warn(f"{key} now gives another state than this run started from. The run goes on from its own, stored state.")
    return [key]


def _by_key(case: Case) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for table, value in case.to_dict().items():
        settings |= (
            {f"{table}.{key}": value[key] for key in sorted(value)} if isinstance(value, dict) else {table: value}
        )
    return settings


def _another(key: str) -> CaseError:
    return CaseError(
        f"Cannot restart: the run in this folder has another {key}. Choose another --out; to start a new "
        "run from one of its snapshots, set initial.snapshot."
    )


def _spread(case: Case, mesh: Mesh) -> np.ndarray:
    """All the elements, or some in no pattern that the rows of a box could share."""
    count, most = mesh.n_elements, SAMPLED_POINTS // (case.scheme.degree + 1) ** mesh.dim
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * (5**0.5 - 1) / 2 % 1 * count).astype(np.int64))


def _signature(state: np.ndarray) -> np.ndarray:
    """Each variable's weighted mean, and its size. No hash: another machine's `exp` may differ in the last bit."""
    values = state.reshape(len(state), -1).astype(float)
    return np.stack([values * np.sin(np.arange(values.shape[1]) ** 1.5), abs(values)]).mean(axis=2)
