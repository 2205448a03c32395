"""Launches kernels/. Only cuda.py and cpu.py know where the kernels run."""
