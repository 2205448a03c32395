"""Time stepping and the Σ solve, written once against the back-end interface."""
