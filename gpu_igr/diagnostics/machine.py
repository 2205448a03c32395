"""What a benchmark or a bug report says about where it ran."""

import os
import platform
import re
from importlib import metadata

from gpu_igr.backends.compiled.compiler import processor_features
from gpu_igr.version import __version__


def describe_machine() -> dict[str, str]:
    model = re.search(r"model name\s*: (.*?)(?: flags|$)", processor_features())
    installed = {str(package.name).lower(): package.version for package in metadata.distributions()}
    packages = re.compile(r"numpy|scipy|h5py|mpi4py|ziglang|cupy.*")
    return {
        "gpu-igr": __version__,
        "python": platform.python_version(),
        "system": platform.platform(),
        "processor": f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores",
        **{name: version for name, version in sorted(installed.items()) if packages.fullmatch(name)},
    }
