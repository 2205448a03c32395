"""Boxes, and meshes of curved quadrilaterals or hexahedra."""

from gpu_igr.mesh.base import Mesh
from gpu_igr.mesh.box import Box
from gpu_igr.mesh.building import build_mesh
from gpu_igr.mesh.curved import CurvedMesh
from gpu_igr.mesh.quads import QuadMesh
from gpu_igr.mesh.tree import TreeMesh

__all__ = ["Box", "CurvedMesh", "Mesh", "QuadMesh", "TreeMesh", "build_mesh"]
