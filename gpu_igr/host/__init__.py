"""The host's memory and files."""
