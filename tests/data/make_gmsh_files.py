"""Writes the .msh files beside it with Gmsh itself. Needs `pip install gmsh`; the tests do not."""

from pathlib import Path

import gmsh

# name: (format, binary, order, incomplete)
RINGS = {
    "ring_22_text_order1": (2.2, 0, 1, 0),
    "ring_22_binary_order2": (2.2, 1, 2, 0),
    "ring_41_text_order3": (4.1, 0, 3, 0),
    "ring_41_binary_order4": (4.1, 1, 4, 0),
    "ring_41_text_8_nodes": (4.1, 0, 2, 1),
}


def save(name, version, binary, order=1, incomplete=0, recombine=1, dim=2):
    options = {"MshFileVersion": version, "Binary": binary, "ElementOrder": order, "RecombineAll": recombine}
    options |= {"SecondOrderIncomplete": incomplete, "SaveParametric": int(version > 4), "MeshSizeMax": 1.2}
    for key, value in options.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.model.mesh.generate(dim)
    gmsh.write(str(Path(__file__).with_name(f"{name}.msh")))
    gmsh.clear()


def ring():
    """A 4 × 4 square with a hole of radius 1. One of its groups has no name."""
    shapes = gmsh.model.occ
    shapes.cut([(2, shapes.addRectangle(-2, -2, 0, 4, 4))], [(2, shapes.addDisk(0, 0, 0, 1, 1))])
    shapes.synchronize()
    curves = sorted((tag for _, tag in gmsh.model.getEntities(1)), key=lambda tag: shapes.getMass(1, tag))
    gmsh.model.mesh.setTransfiniteCurve(curves[4], 13)
    for number, members, name in (
        (11, curves[4:], "the hole"),
        (12, curves[:3], "outer"),
        (13, curves[3:4], ""),
    ):
        gmsh.model.addPhysicalGroup(1, members, number, name)
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in gmsh.model.getEntities(2)], 1, "Domäne")


def periodic_square():
    gmsh.model.occ.addRectangle(0, 0, 0, 4, 4)
    gmsh.model.occ.synchronize()
    for copy, original, dx, dy in ((2, 4, 4, 0), (3, 1, 0, 4)):
        gmsh.model.mesh.setPeriodic(1, [copy], [original], [1, 0, 0, dx, 0, 1, 0, dy, 0, 0, 1, 0, 0, 0, 0, 1])


gmsh.initialize()
gmsh.option.setNumber("General.Verbosity", 1)
for name, settings in RINGS.items():
    ring()
    save(name, *settings)
for name, version, binary in (
    ("periodic_22_binary", 2.2, 1),
    ("periodic_41_binary", 4.1, 1),
    ("periodic_41_text", 4.1, 0),
):
    periodic_square()
    save(name, version, binary, order=2)
periodic_square()
save("triangles", 4.1, 0, recombine=0)
gmsh.model.occ.addBox(0, 0, 0, 0.1, 0.1, 0.1)
gmsh.model.occ.synchronize()
gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 1)
save("solid", 2.2, 0, recombine=0, dim=3)
