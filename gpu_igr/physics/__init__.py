"""What holds at one point, in NumPy: gas laws, fluxes and boundary types. kernels/physics has their twins."""
