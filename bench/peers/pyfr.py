"""Sets up a case for an installed PyFR, on a square or a cube of equal cells."""

import configparser
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh

GAUSS, LOBATTO = "gauss-legendre", "gauss-legendre-lobatto"


class PyFR:
    """`initial` holds PyFR expressions for rho, the velocity and p; with w the mesh is 3D.

    `entropy_filter` holds that section's options.
    """

    def __init__(
        self,
        python: Path,
        bounds: tuple[float, float],
        cells: int,
        initial: dict[str, str],
        dt: float,
        *,
        periodic: bool = False,
        threads: int = 1,
        points: str = GAUSS,
        flux: str = "rusanov",
        scheme: str = "tvd-rk3",
        entropy_filter: dict[str, Any] | None = None,
        viscosity: float = 0.0,
    ) -> None:
        self._folder = tempfile.TemporaryDirectory()
        gmsh, mesh, ini = (Path(self._folder.name, name) for name in ("a.msh", "a.pyfrm", "a.ini"))
        (low, high), dim = bounds, len(initial) - 2

        def name_at(*point: float) -> str:
            offsets = [x - (low + high) / 2 for x in point]
            axis = max(range(dim), key=lambda d: abs(offsets[d]))
            return f"periodic_{axis}_{'r' if offsets[axis] > 0 else 'l'}" if periodic else "wall"

        nodes = mapped_block(lambda *unit: tuple(low + (high - low) * s for s in unit), (cells,) * dim, 1)
        write_gmsh(gmsh, nodes, name_at)
        settings = configparser.ConfigParser()
        settings.optionxform = str  # type: ignore[assignment, method-assign]  # Pr keeps its capital
        settings.read_dict(
            {
                "backend": {"precision": "double"},
                "constants": {"gamma": 1.4, "mu": viscosity, "Pr": 0.72},
                "solver": {
                    "system": "navier-stokes" if viscosity else "euler",
                    "order": 3,
                    "shock-capturing": "none" if entropy_filter is None else "entropy-filter",
                },
                "solver-entropy-filter": entropy_filter or {},
                "solver-time-integrator": {
                    "scheme": scheme,
                    "controller": "none",
                    "tstart": 0,
                    "tend": 1e6,
                    "dt": dt,
                },
                "solver-interfaces": {"riemann-solver": flux, "ldg-beta": 0.5, "ldg-tau": 0.1},
                "solver-interfaces-line": {"flux-pts": points},
                "solver-elements-quad": {"soln-pts": points},
                "solver-interfaces-quad": {"flux-pts": points},
                "solver-elements-hex": {"soln-pts": points},
                "soln-bcs-wall": {"type": "slp-adia-wall"},
                "soln-ics": initial,
            }  # type: ignore[arg-type]
        )
        with ini.open("w") as file:
            settings.write(file)
        subprocess.run([python, "-m", "pyfr", "import", gmsh, mesh], check=True)
        self._worker = subprocess.Popen(
            [python, "-P", Path(__file__).with_name("pyfr_worker.py"), mesh, ini],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"},
        )

    def advance(self, until: float, **request: str) -> dict[str, Any]:
        assert self._worker.stdin and self._worker.stdout
        print(json.dumps({"until": until, **request}), file=self._worker.stdin, flush=True)
        return json.loads(self._worker.stdout.readline())

    def close(self) -> None:
        self._worker.communicate()
        self._folder.cleanup()
