"""Measures throughput, for `gpu-igr bench` and the scripts in bench/."""
