"""The numpy back end: the equations, written plainly. Tests hold the kernels to it."""
