"""The bar that `advance` shows: as HTML in a notebook, which needs no widgets, and through Rich anywhere else."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

from gpu_igr.flow import Flow
from gpu_igr.stepping.steady import Convergence

REFRESH_SECONDS = 0.2
Show = Callable[[float, str], None]  # the share that is done, and a line of text


@contextlib.contextmanager
def progress_bar(
    flow: Flow, until: float, convergence: Callable[[], Convergence | None]
) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each step. `convergence` gives a steady run's, which is new on each mesh."""
    first, started = flow.time, time.monotonic()
    shown = started

    def update(at_once: bool = False) -> None:
        nonlocal shown
        if (now := time.monotonic()) - shown >= REFRESH_SECONDS or at_once:
            share = (flow.time - first) / (until - first) if until > first else 1.0
            left = f", {timedelta(seconds=round(min((now - started) * (1 / share - 1), 1e10)))} left" if share else ""
            if steady := convergence():
                show(steady.progress, f"residual {steady.residual:.2e}, step {flow.steps}")
            else:
                show(share, f"t = {flow.time:.5g}, step {flow.steps}{left}")
            shown = now

    ipython = sys.modules.get("IPython")
    with _in_notebook() if ipython and hasattr(ipython.get_ipython(), "kernel") else _in_terminal() as show:
        try:
            yield update
        finally:
            update(at_once=True)


@contextlib.contextmanager
def _in_notebook() -> Iterator[Show]:
    def bundle(share: float, text: str) -> dict[str, str]:
        line = f"{share:.0%} {text}"
        return {"text/plain": line, "text/html": f'<progress value="{share:.4f}"></progress> {line}'}

    handle = sys.modules["IPython.display"].display(bundle(0, ""), raw=True, display_id=True)
    yield lambda share, text: handle.update(bundle(share, text), raw=True)


@contextlib.contextmanager
def _in_terminal() -> Iterator[Show]:
    from rich import progress

    columns = (progress.BarColumn(20), progress.TaskProgressColumn(), progress.TextColumn("{task.description}"))
    with progress.Progress(*columns, auto_refresh=False) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, text: bar.update(task, completed=share, description=text, refresh=True)
