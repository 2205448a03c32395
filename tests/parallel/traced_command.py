"""Runs the gpu-igr command, then prints the most bytes that each rank had allocated, its imports apart."""

import sys
import tracemalloc

import gpu_igr.output.plots
import gpu_igr.run.driver  # noqa: F401
from gpu_igr.cli import main
from gpu_igr.parallel.launch import world

if __name__ == "__main__":
    ranks = world()
    tracemalloc.start()
    try:
        main(sys.argv[1:])
    except SystemExit as end:
        if end.code:
            raise
    peaks = ranks.gather_all(tracemalloc.get_traced_memory()[1])
    if ranks.rank == 0:
        print(peaks)
