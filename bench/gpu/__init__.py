"""What a GPU would do, from NVRTC's code and the emulator."""
