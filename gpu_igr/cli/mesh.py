from pathlib import Path
from typing import Annotated

import typer


def mesh(
    file: Annotated[Path, typer.Argument(help="A Gmsh, SU2 or Abaqus file.")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="The picture. FILE's name with .png, here, if absent.")
    ] = None,
) -> None:
    """Print a mesh's cells, order, boundaries and quality, and draw it."""
    from gpu_igr.errors import CaseError, warn
    from gpu_igr.mesh.connectivity import FileMesh
    from gpu_igr.mesh.inner_groups import warn_of_unused_groups
    from gpu_igr.mesh.periodic import join_linked_sides
    from gpu_igr.mesh.seams import warn_of_seams
    from gpu_igr.output.figures import save_figure
    from gpu_igr.output.mesh_report import describe_mesh, draw_mesh

    cells = FileMesh(file)
    figure = draw_mesh(cells.finished())  # while periodic sides still have their names
    try:
        join_linked_sides(cells)
    except CaseError as error:
        warn(f"{error} A case must give these sides another condition.")
    warn_of_unused_groups(cells)
    warn_of_seams(cells)
    if cells.was_cut:
        print("Each triangle of the file is cut into three cells, and each quadrilateral into four.")
    print(*describe_mesh(cells.finished()), sep="\n")
    out = out or Path(file.stem + ".png")
    save_figure(figure, out)
    print(f"Wrote {out}")
