"""Steady flows by Newton-Krylov with pseudo-time continuation. docs/steady.md has the method."""
