"""Run it in its own folder: writes the meshes there with Gmsh itself. Needs `pip install gmsh`; the tests do not."""

import gmsh

# name: (order, incomplete, whether one half is of quadrilaterals)
FILES = {
    "triangles_order2.msh": (2, 0, False),
    "triangles_9_nodes.msh": (3, 1, False),
    "mixed_order3.msh": (3, 0, True),
    "mixed_order4.msh": (4, 0, True),
    "mixed.su2": (1, 0, True),
    "mixed_order2.inp": (2, 1, True),
}


def holed_square(mixed):
    """A 4 × 4 square with a hole of radius 1, in two halves. A plate runs between them, above the hole."""
    shapes, model = gmsh.model.occ, gmsh.model
    halves = [(2, shapes.addRectangle(x, -2, 0, 2, 4)) for x in (-2, 0)]
    shapes.fragment(shapes.cut(halves, [(2, shapes.addDisk(0, 0, 0, 1, 1))])[0], [])
    shapes.synchronize()
    groups = {}
    for _, tag in model.getEntities(1):
        x, y, _ = shapes.getCenterOfMass(1, tag)
        name = "hole" if x**2 + y**2 < 1 else "outer" if max(abs(x), abs(y)) > 1.9 else "plate" if y > 0 else None
        groups.setdefault(name, []).append(tag)
        if name == "hole":
            model.mesh.setTransfiniteCurve(tag, 1 + round(shapes.getMass(1, tag) / 0.5236))
    for name in ("hole", "outer", "plate"):
        model.addPhysicalGroup(1, groups[name], name=name)
    surfaces = [tag for _, tag in model.getEntities(2)]
    model.addPhysicalGroup(2, surfaces, name="gas")
    if mixed:
        model.mesh.setRecombine(2, surfaces[0])


gmsh.initialize()
gmsh.option.setNumber("General.Verbosity", 1)
for name, (order, incomplete, mixed) in FILES.items():
    holed_square(mixed)
    options = {"ElementOrder": order, "SecondOrderIncomplete": incomplete, "MeshSizeMin": 1.5, "MeshSizeMax": 2}
    options |= {"Binary": int(name.endswith(".msh")), "SaveGroupsOfNodes": 1, "MeshSizeExtendFromBoundary": 0}
    for key, value in options.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.model.mesh.generate(2)
    gmsh.write(name)
    gmsh.clear()

# The front of the forward step.
corners = [gmsh.model.geo.addPoint(x, y, 0, 0.14) for x, y in ((0, 0), (0.6, 0), (0.6, 0.2), (1, 0.2), (1, 1), (0, 1))]
sides = [gmsh.model.geo.addLine(corners[index], corners[(index + 1) % 6]) for index in range(6)]
gmsh.model.geo.addPlaneSurface([gmsh.model.geo.addCurveLoop(sides)])
gmsh.model.geo.synchronize()
for name, indices in {"walls": (0, 4), "step": (1, 2), "outflow": (3,), "inflow": (5,)}.items():
    gmsh.model.addPhysicalGroup(1, [sides[index] for index in indices], name=name)
gmsh.model.addPhysicalGroup(2, [1], name="gas")
for key, value in {"ElementOrder": 1, "MeshSizeMin": 0, "MeshSizeMax": 0.14, "Binary": 1}.items():
    gmsh.option.setNumber(f"Mesh.{key}", value)
gmsh.model.mesh.generate(2)
gmsh.write("step_front.msh")
