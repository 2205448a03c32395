"""What this machine can do: the work behind `gpu-igr doctor` and `gpu-igr bench`."""
