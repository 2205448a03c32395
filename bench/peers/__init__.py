"""Drives solvers that are installed elsewhere. Each worker runs in the Python that has its solver."""
