"""What a GPU would do, from NVRTC's code and a cycle-level simulator."""
