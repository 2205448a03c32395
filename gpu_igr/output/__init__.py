"""Snapshots, exports, time series and pictures."""
