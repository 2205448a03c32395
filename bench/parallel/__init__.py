"""Runs on several ranks."""
