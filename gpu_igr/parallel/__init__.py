"""Runs on several ranks: the communicator, the partition of a mesh and the exchange of face data."""
