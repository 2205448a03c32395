"""Runs the CUDA path without a GPU. For tests and the simulator only: the product never uses it."""
