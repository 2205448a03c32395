"""Time and memory on one machine."""
