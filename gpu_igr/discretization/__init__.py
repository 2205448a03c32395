"""A case on its mesh: the tables that every back end is built from."""
