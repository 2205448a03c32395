"""Studies of any case: convergence, IGR beside TVB, degree at fixed unknowns, and stability."""
