"""A study's results: a table, a CSV file and a figure."""

import csv
import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from gpu_igr.host.atomic import write_text
from gpu_igr.output.figures import save_figure
from gpu_igr.physics.quantities import SAMPLED
from gpu_igr.studies.accuracy import MEASURED

Row = dict[str, Any]


@dataclass
class Report:
    title: str
    rows: list[Row]
    figure: Figure

    def table(self) -> str:
        def cell(name: str, value: Any) -> str:
            if not isinstance(value, float):
                return str(value)
            return "-" if math.isnan(value) else f"{value:.3e}" if name.startswith("l1") else f"{value:.4g}"

        lines = [list(self.rows[0]), *([cell(*item) for item in row.items()] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join([self.title, *("  ".join(map(str.rjust, line, widths)) for line in lines)])

    def save(self, stem: Path) -> None:
        """As STEM.csv and STEM.png."""
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        write_text(f"{stem}.csv", text.getvalue())
        save_figure(self.figure, f"{stem}.png")


def error_figure(title: str, rows: list[Row], against: str, logarithmic: bool) -> Figure:
    figure = Figure((12, 3.6), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for axes, name in zip(figure.subplots(1, len(MEASURED)), MEASURED, strict=True):
        for method in dict.fromkeys(row["method"] for row in rows):
            own = [row for row in rows if row["method"] == method]
            order = own[-1].get("order", math.nan)
            label = method if math.isnan(order) or name != "rho" else f"{method}, last order {order:.1f}"
            axes.plot(
                [row[against] for row in own],
                [row[f"l1_{name}"] or math.nan for row in own],
                "o-",
                label=label,
            )
        axes.set(xlabel=against, ylabel=f"L1 error, {SAMPLED[name]}")
        if logarithmic and any(row[f"l1_{name}"] > 0 for row in rows):
            axes.set(xscale="log", yscale="log")
        ticks = sorted({row[against] for row in rows})
        axes.set_xticks(ticks, map(str, ticks))
        axes.xaxis.set_minor_locator(NullLocator())
    figure.axes[0].legend()
    return figure
