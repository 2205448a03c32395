"""Reads mesh files into plain arrays. It lies below `case`, which asks a file for its dimension."""
