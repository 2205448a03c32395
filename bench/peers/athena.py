"""Drives an Athena++ that is already built with `--prob from_array --flux hllc --nghost 3 -hdf5 -h5double`."""

import re
import subprocess
import tempfile
from pathlib import Path

import h5py
import numpy as np

SCHEMES = {"PLM, vl2": ("2", "vl2"), "PPM, rk3": ("3", "rk3")}


def run_athena(program: Path, scheme: str, state: np.ndarray, side: float, end: float) -> tuple[float, np.ndarray]:
    """From cell averages (ρ, ρu, ρv, ρw, E) on a periodic square or cube: its seconds of stepping, and ρ."""
    cells, dim, (order, integrator) = state.shape[-1], state.ndim - 1, SCHEMES[scheme]
    mesh: dict[str, object] = {"nx3": 1, "x3min": 0, "x3max": 1}
    for axis in range(1, dim + 1):
        mesh |= {f"nx{axis}": cells, f"x{axis}min": 0, f"x{axis}max": side}
        mesh |= {f"ix{axis}_bc": "periodic", f"ox{axis}_bc": "periodic"}
    indices = {f"index_{name}": index for index, name in enumerate(("dens", "mom1", "mom2", "mom3", "etot"))}
    fields = {f"dataset_b{axis}": "none" for axis in (1, 2, 3)}
    blocks: dict[str, dict] = {
        "job": {"problem_id": "run"},
        "output1": {"file_type": "hdf5", "variable": "cons", "dt": 2 * end},
        "time": {"cfl_number": 1 / dim, "tlim": end, "integrator": integrator, "xorder": order, "ncycle_out": 0},
        "mesh": mesh,
        "hydro": {"gamma": 1.4},
        "problem": {"input_filename": "start.h5", "dataset_cons": "cons"} | indices | fields,
    }
    with tempfile.TemporaryDirectory() as folder:
        with h5py.File(Path(folder, "start.h5"), "w") as file:
            file["cons"] = state.reshape(len(state), 1, -1, cells, cells)
        lines = [[f"<{name}>", *(f"{key} = {value}" for key, value in keys.items())] for name, keys in blocks.items()]
        Path(folder, "input").write_text("".join(f"{line}\n" for block in lines for line in block))
        output = subprocess.run([program, "-i", "input"], cwd=folder, capture_output=True, text=True).stdout
        seconds = re.search(r"cpu time used *= *(\S+)", output)
        if not seconds:
            raise RuntimeError(f"Athena++ failed: {output[-1000:]}")
        with h5py.File(max(Path(folder).glob("*.athdf"))) as file:
            return float(seconds[1]), file["cons"][0, 0].reshape(state.shape[1:])
