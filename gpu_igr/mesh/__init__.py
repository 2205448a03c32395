"""Boxes and curved quadrilateral meshes."""

from gpu_igr.mesh.base import Mesh
from gpu_igr.mesh.box import Box
from gpu_igr.mesh.building import build_mesh
from gpu_igr.mesh.quads import QuadMesh

__all__ = ["Box", "Mesh", "QuadMesh", "build_mesh"]
