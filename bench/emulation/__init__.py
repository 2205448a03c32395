"""Runs the CUDA path without a GPU. For tests and the roofline model only: the product never uses it."""
