"""The CSV file of a time series. A row that has to leave it goes to a file beside it."""

import contextlib
import os
from pathlib import Path

from gpu_igr.errors import CaseError
from gpu_igr.host.atomic import cannot_write, rename, unused_path, write_text
from gpu_igr.run.console import warn


class SeriesFile:
    def __init__(self, path: Path) -> None:
        self._path = path

    def header(self) -> str | None:
        return next(iter(_read_lines(self._path)), None)

    def cut_back(self, header: str, steps: int, break_cause: str | None) -> int:
        """Keep the rows that lead up to this step, unless there is a cause not to. Returns the last one's step."""
        first, *lines = _read_lines(self._path, steps) or [header]
        numbered = [(step, line) for line in lines if (step := _step_of(line)) >= 0]
        last = max((step for step, _ in numbered), default=0)
        cause = break_cause or ("the columns of the time series have changed" if first != header else None)
        if not steps and len(lines) < 2:
            cause = None  # a first row alone is worth no warning
        # A run from the beginning keeps no row, not even the first: it may be another case's.
        rows = {step: line for step, line in numbered if step <= (steps or -1) and not cause}
        kept = set(rows.values())
        if dropped := [line for line in lines if line.strip() and line not in kept]:
            name = f"until_{steps or last}" if cause else f"after_{steps}"
            aside = unused_path(self._path.with_stem(f"{self._path.stem}_{name}"))
            if rows:
                write_text(aside, "\n".join([first, *dropped, ""]))
            else:
                rename(self._path, aside)  # byte for byte: a spreadsheet may have saved it in any encoding
            if cause:
                warn(f"{cause}. The earlier rows of {self._path.name} are in {aside}.")
        write_text(self._path, "\n".join([header, *rows.values(), ""]))
        return max(rows, default=-1)

    def append(self, line: str, durably: bool) -> None:
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(line)
                if durably:
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            raise cannot_write(self._path, error) from error

    def drop_repeats(self) -> None:
        """Delete the files of rows that a restart cut off, and has since computed again to the last digit."""
        if cut_off := list(self._path.parent.glob(f"{self._path.stem}_after_*.csv")):
            with contextlib.suppress(OSError, CaseError):
                present = set(_read_lines(self._path))
                for path in cut_off:
                    if present.issuperset(_read_lines(path)):
                        path.unlink()


def _step_of(line: str) -> int:
    step = line.partition(",")[0]
    return int(step) if step.isdecimal() and len(step) < 20 else -1


def _read_lines(path: Path, safe_step: int = -1) -> list[str]:
    """The rows up to `safe_step` were on the disk before their checkpoint was."""
    try:
        *lines, rest = path.read_text("utf-8-sig", errors="replace").split("\n")
    except FileNotFoundError:
        return []
    except OSError as error:
        raise CaseError(f"Cannot read the time series {path}: {error.strerror}. It is left as it is.") from None
    # What follows the last line end was cut off in the middle of a write, unless an editor dropped that line end.
    is_whole = lines and rest.count(",") == lines[0].count(",") and 0 <= _step_of(rest) <= safe_step
    return [*lines, rest] if is_whole else lines
