"""Runs PyClaw's WENO5 on a periodic square. Its one argument is an NPZ file, which it answers in place."""

import sys
import time

import numpy as np
from clawpack import pyclaw, riemann

job = dict(np.load(sys.argv[1]))
solver = pyclaw.SharpClawSolver2D(riemann.euler_4wave_2D)
solver.time_integrator, solver.cfl_desired, solver.cfl_max = (
    "SSP104",
    float(job["cfl"]),
    1.1 * float(job["cfl"]),
)
solver.all_bcs, solver.max_steps = pyclaw.BC.periodic, 10**6
domain = pyclaw.Domain([float(job["lower"])] * 2, [float(job["upper"])] * 2, list(job["state"].shape[1:]))
solution = pyclaw.Solution(4, domain)
solution.problem_data["gamma"] = 1.4
solution.q[...] = job["state"]
solver.setup(solution)
solver.dt = float(job["first_dt"])
started = time.perf_counter()
solver.evolve_to_time(solution, float(job["end"]))
np.savez(sys.argv[1], seconds=time.perf_counter() - started, rho=solution.q[0])
