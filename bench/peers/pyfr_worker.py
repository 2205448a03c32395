"""Steps a PyFR case on request. Reads a line of JSON for each request, and answers with one."""

import json
import sys
import time

import numpy as np
from pyfr.backends import get_backend
from pyfr.inifile import Inifile
from pyfr.readers.native import NativeReader
from pyfr.solvers import get_solver

settings = Inifile.load(sys.argv[2])
solver = get_solver(get_backend("openmp", settings), NativeReader(sys.argv[1]).mesh, None, settings)
for line in sys.stdin:
    request, steps, started = json.loads(line), solver.nacptsteps, time.perf_counter()
    solver.advance_to(request["until"])
    answer = {"seconds": time.perf_counter() - started, "steps": solver.nacptsteps - steps}
    density = solver.soln[0][:, 0]
    if "save" in request:
        np.savez(request["save"], rho=density, points=solver.system.ele_ploc_upts[0])
    print(json.dumps(answer | {"finite": bool(np.isfinite(density).all())}), flush=True)
