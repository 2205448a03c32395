"""Changes the mesh of a running case: where it needs cells, which mesh gives them, and how the state gets there."""
