"""The little that differs between running the kernels on a GPU and on a CPU."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.case import Case

if TYPE_CHECKING:
    from gpu_igr.backends.compiled.signatures import Parameter
    from gpu_igr.backends.compiled.source import Variant

# Starts so many blocks of a kernel, on arguments in the order of its signature.
Entry = Callable[[int, list[Any]], None]
# Turns one argument into another form.
Converter = Callable[[Any], Any]
# Finds a kernel of a compiled module by its name and parameters.
Module = Callable[[str, Sequence["Parameter"]], Entry]


class Unavailable(Exception):
    """A back end cannot run here. The arguments are the cause and the fix."""

    def __str__(self) -> str:
        return "{}. {}".format(*self.args)


class Device(ABC):
    on_gpu: bool
    threads = 4  # that the host may use
    xp: ModuleType  # numpy or cupy
    description: str
    has_library = True  # until `linalg` is found not to load
    identity: Hashable = None  # of a GPU: equal for all ranks that use it, whatever its number to each
    sharers = 1  # the ranks that do
    # Set to a dict to collect [launches, seconds] by kernel. Each launch then waits for the device.
    profile: dict[str, list[float]] | None = None

    def default_solver(self, case: Case) -> str:
        """Of Σ, on one rank."""
        return "fused"

    @abstractmethod
    def lanes(self, variant: "Variant") -> int:
        """The elements in a block."""

    @abstractmethod
    def compile(self, variant: "Variant", names: Sequence[str]) -> list[Module]:
        """Build these files of kernels/."""

    @abstractmethod
    def address(self, array: Array) -> int:
        """Where a contiguous array of this device starts. Raises TypeError for any other."""

    def by_value(self, ctype: type) -> Converter | None:
        """What a Python number or a structure of this ctypes type must go through before an `Entry`, if anything."""
        return None

    @abstractmethod
    def zeros(self, shape: int | tuple[int, ...], dtype: Any) -> Array: ...

    @abstractmethod
    def upload(self, values: np.ndarray) -> Array:
        """A contiguous array of this device. On a CPU it may be `values` itself."""

    @abstractmethod
    def download(self, array: Array) -> np.ndarray:
        """On a CPU this may be `array` itself."""

    @abstractmethod
    def linalg(self) -> ModuleType:
        """The module that has `cg` and `LinearOperator`. Raises Unavailable if it does not load."""

    @abstractmethod
    def free_memory(self) -> int: ...

    def distinct(self, *parts: Array) -> Array:
        """The values of these arrays, sorted, each once."""
        return self.xp.unique(self.xp.concatenate(parts) if len(parts) > 1 else parts[0])

    def release_memory(self) -> None:  # noqa: B027
        """Give back what freed arrays held. Those of the next mesh have other sizes, so keeping it serves nothing."""

    def activate(self) -> None:  # noqa: B027
        """Make this the device that new arrays and launches go to."""

    def synchronize(self) -> None:  # noqa: B027
        """Wait for the kernels that were started."""

    def pinned(self, count: int, dtype: np.dtype) -> np.ndarray:
        """A host buffer that is fast to copy to and from the device."""
        return np.zeros(count, dtype)
