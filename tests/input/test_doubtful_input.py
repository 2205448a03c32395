"""Input that could give a plausible, wrong flow: it is understood, warned of, or refused."""

import functools
import struct
import warnings

import numpy as np
import pytest

from gpu_igr import CaseError, Simulation, load_case
from gpu_igr.case import builtin_text
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from tests.helpers import DATA, difference, lumpy_case, run
from tests.input.fuzzing import is_accepted
from tests.meshes.test_meshes import PAIR, mesh_of, written

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TUBE = lumpy_case(1) | {"parameters": {"amp": 0.25, "bump": "amp*x"}}
# The two cells of PAIR, without the curve between them.
TIDY = PAIR.replace("7 1 2 5 5 20 51\n", "").replace("$Elements\n10", "$Elements\n9")
JUMP = {"initial": {"rho": 1, "p": "2 if x < 1 else 1"}}


def velocity(function, **overrides):
    return run(TUBE, {"initial.rho": 1, "initial.u": function} | overrides, "numpy", steps=0).sample([0.6])["u"][0]


def test_a_function_gets_the_values_that_it_names():
    assert velocity(lambda x, amp: amp * x) == pytest.approx(0.15)
    assert velocity(lambda amp, *, x, gamma: amp * x + gamma, **{"parameters.amp": 2}) == pytest.approx(2.6)
    assert velocity(lambda bump: bump) == pytest.approx(0.15)
    assert velocity(lambda time, X: X + 5 * time) == pytest.approx(0.6)
    assert velocity(lambda X, T: X + 5 * T) == velocity(lambda x, _: x) == pytest.approx(0.6)
    assert velocity(lambda x, new: new * x, **{"parameters.new": 3}) == pytest.approx(1.8)
    assert velocity(functools.partial(lambda x, amp: amp * x, amp=2)) == pytest.approx(1.2)
    with pytest.warns(UserWarning, match="the case's amp = 0.25, not its own default"):
        assert velocity(lambda x, amp=1: amp * x) == pytest.approx(0.15)


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_a_function_that_changes_its_arguments_changes_nothing_else(backend):
    def shifted(x):
        x -= 0.5
        return x

    def weight(rho, t):
        rho *= -1
        return rho

    both = ({"initial.u": shifted, "force.x": weight}, {"initial.u": "x - 0.5", "force.x": "-rho"})
    assert difference(*(run(TUBE, overrides, backend, 2) for overrides in both)) < 1e-13


@pytest.mark.parametrize(
    ("key", "function", "message"),
    [
        ("force.x", lambda rho, mach: -rho * mach, "force.x is a function that needs mach, but it gets x, t, .*amp"),
        ("force.x", lambda mach: -mach, "needs mach"),
        ("initial.u", lambda x, ampl: ampl * x, "needs ampl"),
        ("initial.u", lambda z: z, "needs z"),
        ("initial.u", lambda x, *, size: x, "needs size"),
        ("initial.u", lambda x: np.arange(4.0), r"shape \(4,\), but must return a number, or .* \(19, 4\)"),
        ("initial.u", lambda x: x[:, :1], r"shape \(19, 1\)"),
        ("initial.u", lambda: np.ones(4), r"shape \(4,\)"),
        ("initial.u", lambda x: 1j * x, "complex"),
    ],
)
def test_a_function_that_cannot_be_right_is_refused(key, function, message):
    with pytest.raises(CaseError, match=message):
        run(TUBE, {key: function}, "numpy", steps=0)


@pytest.mark.parametrize(
    ("radius", "width", "message"),
    [
        (0.03, "h", "thinner than its blend"),
        (0.07, "h", "thinner"),
        (1e-4, 0, "holds no node"),
        (0.2, "h", None),
        (0.03, 0, None),
    ],
)
def test_a_region_thinner_than_its_blend_warns(radius, width, message):
    region = {"distance": f"hypot(x - 0.5, y - 0.5) - {radius}", "width": width, "p": 10}
    case = load_case(
        lumpy_case(), {"mesh.cells": [20, 20], "initial": {"rho": 1, "p": 1, "region": region}, "scheme.shocks": "none"}
    )
    with pytest.warns(UserWarning, match=f"initial.region.0 .*{message}") if message else warnings.catch_warnings():
        Simulation(case, "numpy")


def two_blocks(path, rows=2, seam="walls"):
    """They touch at x = 1, but are too far apart for the writer to merge them."""
    left = mapped_block(lambda s, t: (s, t), (2, 2), 1)
    right = mapped_block(lambda s, t: (1 + 1e-7 + s, t), (2, rows), 1)
    write_gmsh(path, np.concatenate([left, right], axis=1), lambda x, y: seam if abs(x - 1) < 0.01 else "walls")
    return path


@pytest.mark.parametrize(("rows", "boundary"), [(2, "default"), (2, "walls"), (3, "default")])
def test_blocks_that_touch_without_being_joined_warn(rows, boundary, tmp_path):
    with pytest.warns(UserWarning, match=f"{2 + rows} boundary faces coincide .* near x = 1, y = .*Coherence"):
        mesh_of(two_blocks(tmp_path / "a.msh", rows), {boundary: "wall"})


def test_a_seam_with_its_own_condition_is_a_thin_wall_on_purpose(tmp_path):
    path = two_blocks(tmp_path / "a.msh", seam="plate")
    assert mesh_of(path, {"plate": "wall", "default": "wall"}).n_elements == 8
    with pytest.warns(UserWarning, match="coincide"):
        mesh_of(path)


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_a_curve_inside_the_mesh_warns_until_it_has_a_condition(backend, tmp_path):
    text = PAIR.replace('4\n1 1 "wall"', '5\n1 5 "plate"\n1 1 "wall"')
    case = load_case(lumpy_case(), JUMP | {"mesh.file": written(tmp_path, text), "mesh.refine": 1})
    with pytest.warns(UserWarning, match="'plate' runs inside the mesh, near x = 1, y = 0.5, and is not used"):
        assert run(case, None, backend, 4).sample([1.05, 0.5])["u"] > 0.05
    walled = run(case, {"boundary.plate": "wall"}, backend, 4)
    assert walled.sample([[0.95, 0.5], [1.05, 0.5]])["p"] == pytest.approx([2, 1], rel=1e-12)
    assert walled.boundary_force("plate") == pytest.approx([1, 0], abs=1e-12)


def test_other_curves_that_are_not_used(tmp_path):
    with pytest.warns(UserWarning, match="'wall' runs inside .* a physical curve and a condition of its own"):
        shared = mesh_of(written(tmp_path, PAIR.replace("7 1 2 5 5", "7 1 2 1 5")), {"wall": "wall", "default": "wall"})
    assert (shared.links.element >= 0).sum() == 2
    diagonal = written(tmp_path, PAIR.replace("5 5 20 51", "5 5 10 51"))
    with pytest.warns(UserWarning, match="'5' follows no edges of cells"):
        mesh_of(diagonal)
    with pytest.raises(CaseError, match=r"boundary.5: the curve '5' follows no edges"):
        mesh_of(diagonal, {"5": "wall", "default": "wall"})


@pytest.mark.heavy
def test_the_command_prints_a_warning_once_and_plainly(command, here):
    two_blocks(here / "a.msh")
    (here / "a.toml").write_text(
        'mesh.file = "a.msh"\ntime.end = 1e-3\ninitial = {rho = 1, p = 1}\nboundary.default = "wall"'
    )
    for arguments in (["mesh", "a.msh"], ["study", "convergence", "a.toml", "--cells=1", "--backend=numpy"]):
        status, _, errors = command(*arguments)
        assert status == 0 and errors.startswith("Warning: In ") and errors.count("\n") == 1


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("$Elements\n9", "$Elements\n7"), r"\$Elements holds more than it announces"),
        (("$Nodes\n7", "$Nodes\n6"), r"\$Nodes holds more than it announces"),
        (("\n7 9 9 9", "\n600 2 1.5 0"), "node 600 twice"),
        (("51 600 35", "51.5 600 35"), "51.5 for a whole number"),
        (("$EndElements\n", "$EndElements\n" + TIDY), "several meshes"),
    ],
)
def test_a_mesh_file_that_would_lose_cells_is_refused(edit, message, tmp_path):
    with pytest.raises(CaseError, match=message):
        mesh_of(written(tmp_path, TIDY.replace(*edit)))


@pytest.mark.parametrize("name", ["ring_41_text_order3", "ring_22_binary_order2"])
def test_a_low_count_is_refused_in_other_formats(name, tmp_path):
    start, mark, rest = (DATA / f"{name}.msh").read_bytes().partition(b"$Elements\n")
    count = rest.split()[0]
    (tmp_path / "a.msh").write_bytes(start + mark + str(int(count) - 1).encode() + rest[len(count) :])
    with pytest.raises(CaseError, match="holds more than it announces"):
        mesh_of(tmp_path / "a.msh")


def test_repeated_sections_are_all_read(tmp_path):
    text = TIDY.replace("$Elements\n9", "$Elements\n7").replace("9 3 2 9", "$EndElements\n$Elements\n1\n9 3 2 9")
    text = text.replace("10 3 2 8 1 10 20 51 40\n", "").replace("$Nodes\n7", "$Nodes\n3")
    mesh = mesh_of(written(tmp_path, text.replace("40 0 1 0", "$EndNodes\n$Nodes\n4\n40 0 1 0")))
    assert mesh.n_elements == 2 and "lid" in mesh.boundary_aliases


@pytest.mark.parametrize("binary", [False, True])
def test_parametric_nodes(binary, tmp_path):
    """After its place, a node has its entity's dimension and tag, and that many parameters."""
    nodes = [(1, 0, 0, 0, 0, 1), (2, 3, 0, 0, 1, 1, 0.5), (3, 3, 2, 0, 2, 1, 0.5, 0.5), (4, 0, 2, 0, 0, 2)]
    if binary:
        records = b"".join(struct.pack(f"<i3d2i{len(node) - 6}d", *node) for node in nodes)
        head, cell = b"2.2 1 8\n" + struct.pack("<i", 1), struct.pack("<8i", 3, 1, 0, 1, 1, 2, 3, 4)
    else:
        records = "\n".join(" ".join(map(str, node)) for node in nodes).encode()
        head, cell = b"2.2 0 8", b"1 3 0 1 2 3 4"
    sections = {b"MeshFormat": head, b"ParametricNodes": b"4\n" + records, b"Elements": b"1\n" + cell}
    (tmp_path / "a.msh").write_bytes(b"".join(b"$%s\n%s\n$End%s\n" % (k, body, k) for k, body in sections.items()))
    assert mesh_of(tmp_path / "a.msh").upper.tolist() == [3, 2]


@pytest.mark.parametrize(
    ("name", "encoding"), [("стена", "cp1251"), ("入口", "cp936"), ("입구", "cp949"), ("入口", "cp932")]
)
def test_a_name_in_a_code_page_is_not_garbled_in_silence(name, encoding, tmp_path):
    path = tmp_path / "sod.toml"
    path.write_bytes(f"# {name}\n{builtin_text('sod')}".encode(encoding))
    assert load_case(path) == load_case("sod")
    path.write_bytes(f'name = "{name}"\n{builtin_text("sod")}'.encode(encoding))
    with pytest.warns(UserWarning, match="not in the UTF-8 encoding.*Windows-1252.*save it as UTF-8"):
        load_case(path)
    with pytest.warns(UserWarning, match="mesh file .* not in the UTF-8 encoding"):
        mesh_of(written(tmp_path, TIDY.replace("wall", name), encoding))
    assert name in mesh_of(written(tmp_path, TIDY.replace("wall", name), "utf-8")).boundary_names


def test_a_character_that_ends_in_a_backslash_is_not_blamed_on_toml(tmp_path):
    (tmp_path / "a.toml").write_bytes('name = "表"\n'.encode("cp932"))
    with pytest.raises(CaseError, match="not in the UTF-8 encoding"):
        load_case(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("setting", "advice"),
    [
        ("mesh.cells=8,8", "[8, 8]"),
        ("mesh.cells=8x8", "[8, 8]"),
        ("mesh.upper=(1, 2)", "[1, 2]"),
        ("output.picture=rho,p", "[rho, p]"),
    ],
)
def test_a_list_without_brackets(setting, advice, command):
    status, _, errors = command("run", "blast_2d", "--set", setting)
    assert status == 2 and f"needs brackets: {advice}" in errors


def test_a_case_file_without_its_suffix(command, here):
    (here / "sub").mkdir()
    for name in ("tiny", "sub/tiny", "sod"):
        (here / f"{name}.toml").write_text(builtin_text("lax"))
    for name in ("tiny", "sub/tiny"):
        status, _, errors = command("run", name)
        assert status == 2 and f"Did you mean {name}.toml?" in errors
    with pytest.warns(UserWarning, match="sod is the built-in case. For the file in this folder, write sod.toml"):
        load_case("sod")


@pytest.mark.parametrize(("kind", "count"), [("meshes", 60), ("expressions", 200)])
def test_fuzzed_input_gives_a_result_or_a_case_error(kind, count, tmp_path):
    accepted = sum(is_accepted(kind, seed, tmp_path) for seed in [*range(count), 4549])
    assert 0.05 * count < accepted < 0.8 * count
