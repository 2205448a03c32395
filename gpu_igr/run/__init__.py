"""A whole run in a folder: snapshots, checkpoints, restart, progress and the summary."""
