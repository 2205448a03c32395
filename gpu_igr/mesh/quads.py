"""The names that `curved` had while it was 2D only."""

from gpu_igr.mesh.curved import CurvedMesh, equally_spaced
from gpu_igr.mesh.faces import face_corners

QuadMesh = CurvedMesh
FACE_CORNERS = face_corners(2)

__all__ = ["FACE_CORNERS", "QuadMesh", "equally_spaced"]
