"""Shows how a run is going: a bar on a terminal, plain lines anywhere else."""

import sys
import time
from datetime import timedelta

from gpu_igr.run.console import counted, say, surviving
from gpu_igr.simulation import Simulation
from gpu_igr.stepping.newton.stepper import NewtonStepper

BAR_SECONDS = 0.2
LINE_SECONDS = (5, 60)  # lines come often at first, then more rarely


class Progress:
    def __init__(self, simulation: Simulation, quiet: bool) -> None:
        self._simulation, self._quiet = simulation, quiet
        self._started = self._shown = time.monotonic()
        self._first_time, self._before = simulation.time, (simulation.steps, simulation.sigma_iterations)
        self._bar, self._watches_diffusion = None, not quiet
        if not quiet and sys.stdout.isatty():
            from rich import progress

            columns = (
                progress.BarColumn(20),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.description}"),
            )
            self._bar = progress.Progress(*columns, auto_refresh=False)
            self._task = self._bar.add_task("", total=1)
            self._bar.start()

    def update(self, finished: bool = False) -> None:
        now, simulation = time.monotonic(), self._simulation
        newton = simulation.stepper if isinstance(simulation.stepper, NewtonStepper) else None
        if self._watches_diffusion and not newton and (share := simulation.stepper.diffusion_share) > 0.5:
            self._watches_diffusion = False
            say(
                f"From step {simulation.steps}, diffusion sets the time step: it is {share:.0%} of the limit. "
                "That step falls with the square of the thinnest cell's width."
            )
        pause = BAR_SECONDS if self._bar else min(max(LINE_SECONDS[0], (now - self._started) / 10), LINE_SECONDS[1])
        steps = simulation.steps - self._before[0]
        if self._quiet or not steps or (now - self._shown < pause and not finished):
            return
        end, steady = simulation.case.time.end, simulation.stepper.steady
        share = steady.progress if steady else simulation.time / end
        parts = [f"residual {steady.residual:.2e}" if steady else f"t = {simulation.time:.5g}"]
        parts.append(f"step {simulation.steps}")
        if simulation.case.adapt.levels:
            parts.append(counted(simulation.mesh.n_elements, "cell"))
        if newton:
            parts.append(f"degree {newton.degree}")
        elif simulation.case.scheme.shocks == "igr" and simulation.case.couples_elements:
            parts.append(f"{(simulation.sigma_iterations - self._before[1]) / steps:.1f} Σ iterations a step")
        if not steady:
            left = (now - self._started) * (end - simulation.time) / (simulation.time - self._first_time)
            parts.append(f"{timedelta(seconds=round(min(left, 1e10)))} left")
        self._shown, self._before = now, (simulation.steps, simulation.sigma_iterations)
        if self._bar:
            with surviving(sys.stdout):
                self._bar.update(self._task, completed=share, description=", ".join(parts), refresh=True)
        else:
            say(f"{share:4.0%}  {', '.join(parts)}")

    def close(self) -> None:
        if self._bar:
            with surviving(sys.stdout):
                self._bar.stop()
