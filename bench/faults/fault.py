"""A fault, how it is planted, and the TOML files that list faults."""

import json
import shutil
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

LISTED = Path(__file__).with_name("listed.toml")


class CannotPlant(Exception):
    pass


@dataclass(frozen=True)
class Edit:
    file: str
    before: str  # the anchor, which must stand in the file once
    after: str

    @classmethod
    def between(cls, file: str, text: str, changed: str) -> "Edit":
        """Of two texts that differ in one line. The anchor takes in the lines above until it is unique."""
        old, new = text.splitlines(keepends=True), changed.splitlines(keepends=True)
        last = next(k for k, (own, other) in enumerate(zip(old, new, strict=True)) if own != other)
        for first in range(last, -1, -1):
            before, after = ("".join(lines[first : last + 1]).strip() for lines in (old, new))
            if text.count(before) == 1:
                return cls(file, before, after)
        return cls(file, text, changed)

    def applied_to(self, text: str) -> str:
        if (count := text.count(self.before)) != 1:
            raise CannotPlant(f"{self.file} holds its anchor {count} times, not once: {self.before}")
        return text.replace(self.before, self.after)


@dataclass(frozen=True)
class Fault:
    name: str
    edits: tuple[Edit, ...]
    tests: tuple[str, ...] = ()  # to try first: each is a test file's name, and perhaps an expression for -k
    no_twin: str = ""  # why a kernel's fault is not planted in Python too
    harmless: str = ""  # why no test can catch it

    def changed_texts(self, root: Path) -> dict[Path, str]:
        if not self.no_twin and all(edit.file.startswith("kernels/") for edit in self.edits):
            raise CannotPlant("add the same edit of the kernel's NumPy twin, or say in no_twin why there is none")
        texts: dict[Path, str] = {}
        for edit in self.edits:
            if not (path := root / edit.file).resolve().is_relative_to(root.resolve()) or not path.is_file():
                raise CannotPlant(f"{edit.file} is no file of the checkout")
            texts[path] = edit.applied_to(texts.get(path) or path.read_text(encoding="utf-8"))
        return texts

    @contextmanager
    def planted(self, root: Path) -> Iterator[None]:
        changed = self.changed_texts(root)
        original = {path: path.read_text(encoding="utf-8") for path in changed}
        _write(changed)
        try:
            yield
        finally:
            _write(original)


def _write(texts: dict[Path, str]) -> None:
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
        # Python would keep the bytecode of a file with the same size and the same second.
        shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)


def read_faults(path: Path) -> list[Fault]:
    return [
        Fault(
            edits=tuple(Edit(**edit) for edit in table.pop("edit")),
            tests=tuple(table.pop("tests", ())),
            **table,
        )
        for table in tomllib.loads(path.read_text(encoding="utf-8"))["fault"]
    ]


def as_toml(faults: Iterable[Fault]) -> str:
    def keys(values: dict) -> str:
        return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items())

    def table(fault: Fault) -> str:
        own = keys({key: value for key, value in vars(fault).items() if value and key != "edits"})
        return f"[[fault]]\n{own}" + "".join(f"[[fault.edit]]\n{keys(vars(edit))}" for edit in fault.edits)

    return "\n".join(map(table, faults))
