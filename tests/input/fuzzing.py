"""Feeds the mesh readers and the expression parser damaged input. Anything but a result or a CaseError is a fault.

    python -m tests.input.fuzzing meshes|su2|abaqus|cgns|expressions SECONDS [SEED]

runs for that much CPU time under a memory cap, and prints the seed of each fault.
"""

import contextlib
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np

from gpu_igr import CaseError, CaseWarning, load_case
from gpu_igr.case.expressions import FUNCTIONS
from gpu_igr.mesh import build_mesh
from tests.helpers import DATA, lumpy_case
from tests.meshes.mesh_samples import ABAQUS, SU2, cgns_duct, curved_su2, hohqmesh, write_cgns

MEMORY_CAP = 2**31
HANG_SECONDS = 10
NUMBERS = [
    b"0",
    b"-1",
    b"1",
    b"2",
    b"3",
    b"15",
    b"99",
    b"0.5",
    b"1e-320",
    b"1e18",
    b"1e300",
    b"nan",
    b"2147483647",
    b"",
]
KEYWORDS = b"""* ** , = " % S1 S7 SPOS C3D8 CPS8 T2D2 generate internal 1D0 109 205 14 \xc2\xb2
*Node *Element *Elgen *Nset *Elset *Surface *Assembly *Instance
NPOIN= NELEM= NMARK= MARKER_TAG= MARKER_ELEMS= --- Duct-1. gas""".split()
TOKENS = [
    *"x()()+-*/^%,<>=!&|. 019e_[]{}:'\"\\\0\n\t#@~;π−²éj\ud800",
    *("**", "<=", " if ", " else ", " and ", " not ", "lambda", "1e308", "1e-320", "0x1f", "x0", "pi", "t", "True"),
    *("None", "...", "f'{", "await ", "yield ", " for ", " in ", " is ", ":=", "\N{FULLWIDTH LATIN SMALL LETTER X}"),
    *(f"{name}(" for name in FUNCTIONS),
]


@cache
def _seeds():
    return [path.read_bytes() for path in sorted(DATA.glob("*.msh"))]


def _damaged(data, chance):
    place = chance.randrange(len(data) + 1)
    lines, sections = data.split(b"\n"), list(re.finditer(rb"(?s)\$(\w+)\n.*?\$End\1\n", data))
    # Half of the edits go near the start of a section, where the counts are.
    if sections and chance.random() < 0.5:
        place = chance.choice(sections).start() + chance.randrange(80)
    match chance.randrange(7):
        case 0:
            return data[:place] + chance.randbytes(1) + data[place + 1 :]
        case 1:
            return data[:place] + data[place + chance.randrange(1, 40) :]
        case 2:
            number = chance.choice([0, -1, 1, 7, 2**31 - 1, -(2**31)])
            return data[:place] + number.to_bytes(4, "little", signed=True) + data[place + 4 :]
        case 3:
            lines[chance.randrange(len(lines))] = chance.choice(lines)
            return b"\n".join(lines)
        case 4 if sections:
            section = chance.choice(sections)[0]
            renamed = section.replace(b"Nodes", b"ParametricNodes")
            return data.replace(section, chance.choice([b"", 2 * section, renamed]))
        case _:
            other = chance.choice([*NUMBERS, *[str(chance.randrange(60)).encode()] * 10])
            return data[:place] + re.sub(rb"(?<=\s)[-\d.e]+", other, data[place:], count=1)


def try_mesh(seed, folder):
    chance = random.Random(seed)
    data = chance.choice(_seeds())
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        data = _damaged(data, chance)
    (folder / "fuzzed.msh").write_bytes(data)
    _build(folder / "fuzzed.msh", chance)


def _build(path, chance):
    boundary = {"default": chance.choice(["wall", "wall", "wall", "periodic"])}
    mesh = build_mesh(load_case(lumpy_case(), {"mesh.file": path, "boundary": boundary}))
    assert (mesh.widths(np.arange(mesh.n_elements)) > 0).all()
    mesh.locate(mesh.nodes.reshape(mesh.dim, mesh.n_elements, -1)[..., 0].T)


@cache
def _samples(suffix):
    texts = [SU2, SU2, *(curved_su2(kind, 2) for kind in (5, 9, 10, 13))]
    if suffix == "inp":
        generated = ABAQUS.replace("*End Part", "*Elgen, elset=more\n3, 1\n*Nset, nset=all, elset=gas\n*End Part")
        texts = [ABAQUS, generated, hohqmesh(2, 3, "0101"), hohqmesh(3, 2, "100011")]
    files = [path.read_bytes() for path in sorted(DATA.glob(f"*/*.{suffix}"))]
    return files if suffix == "cgns" else [*files, *(text.encode() for text in texts)]


def _reworded(data, chance):
    """With a word replaced, a line dropped, or the end cut off."""
    word = chance.choice(list(re.finditer(rb"[^\s,=]+", data)) or [None])
    if word is None or chance.random() < 0.05:
        return data[: chance.randrange(len(data) + 1)]
    if chance.random() < 0.2:
        return data[: data.rfind(b"\n", 0, word.start()) + 1] + data[word.end() :].partition(b"\n")[2]
    return data[: word.start()] + chance.choice([*NUMBERS, *KEYWORDS, *data.split()[:20]]) + data[word.end() :]


def try_text(suffix, seed, folder):
    chance = random.Random(seed)
    data = chance.choice(_samples(suffix))
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        data = chance.choice([_damaged, _reworded])(data, chance)
    (folder / f"fuzzed.{suffix}").write_bytes(data)
    _build(folder / f"fuzzed.{suffix}", chance)


def try_cgns(seed, folder):
    """Spoils the bytes of a file, which are mostly HDF5's or ADF's own, or else the nodes of its tree."""
    chance, path = random.Random(seed), folder / "fuzzed.cgns"
    if chance.random() < 0.4:
        data = bytearray(chance.choice(_samples("cgns")))
        for _ in range(chance.choice([1, 4, 30])):
            data[chance.randrange(len(data))] = chance.choice([*b"019F\0\xff", chance.randrange(256)])
        path.write_bytes(data)
        return _build(path, chance)
    nodes, whole = cgns_duct(), cgns_duct()
    for name in chance.sample(list(nodes), chance.choice([1, 1, 2, 3])):
        (label, data), (other_label, other) = whole[name], chance.choice(list(whole.values()))
        if not isinstance(data, str | None):
            data = np.array(data)
            data.flat[chance.randrange(data.size)] = chance.choice([-1, 2**31, 2**62, *range(58)])
        junk = chance.choice([other, other, np.zeros(0, int), [np.nan], 5, [[1, 2], [3, 4]], "Vertex"])
        nodes[name] = chance.choice([None, (other_label, data), ("", None), (label, junk), *[(label, data)] * 4])
    return _build(write_cgns(path, nodes), chance)


def _expression(chance, depth):
    if depth == 0 or chance.random() < 0.2:
        return chance.choice(["x", "t", "x0", "0", "-1", "2.5", "1e308", "1e-320", "pi"])
    parts = [_expression(chance, depth - 1) for _ in range(3)]
    name = chance.choice(list(FUNCTIONS))
    call = f"{name}({', '.join(parts[: FUNCTIONS[name][1] or 3])})"
    sign = chance.choice(["+", "-", "*", "/", "^", "%", "<", "==", " and ", "|"])
    return chance.choice(
        [call, f"({parts[0]}{sign}{parts[1]})", "({} if {} else {})".format(*parts), f"(not {parts[0]})"]
    )


def try_expression(seed, _):
    chance = random.Random(seed)
    text = _expression(chance, chance.randrange(5))
    for _ in range(chance.choice([0, 0, 1, 2, 10])):
        place = chance.randrange(len(text) + 1)
        inserted = "".join(chance.choices(TOKENS, k=chance.randrange(4))) * chance.choice([1, 1, 1, 30, 900])
        text = text[:place] + inserted + text[place + chance.randrange(3) :]
    key = chance.choice(["initial.u", "force.x", "parameters.x0", "time.end", "mesh.cells", "output.times"])
    case = load_case(lumpy_case(1) | {"parameters": {"x0": 0.5}}, {key: text})
    field = case.field(text, "initial.u")
    field.is_affine_in("x")
    assert np.asarray(field({"x": np.array([-1.0, 0, 0.3]), "t": 0, "h": 1, "h_min": 1})).dtype == float


TRIALS = {"meshes": try_mesh, "expressions": try_expression, "cgns": try_cgns}
TRIALS |= {"su2": partial(try_text, "su2"), "abaqus": partial(try_text, "inp")}


def is_accepted(kind, seed, folder):
    with warnings.catch_warnings(), contextlib.suppress(CaseError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", CaseWarning)
        TRIALS[kind](seed, folder)
        return True
    return False


def main(kind, seconds, seed=0):
    def hang(*_):
        raise TimeoutError("it hangs")

    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    signal.signal(signal.SIGPROF, hang)
    first, accepted, faults = seed, 0, 0
    with tempfile.TemporaryDirectory() as folder:
        while time.process_time() < seconds:
            signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
            try:
                accepted += is_accepted(kind, seed, Path(folder))
            except Exception:
                faults += 1
                print(f"Seed {seed}: {traceback.format_exc(limit=-2)!a}", flush=True)
            seed += 1
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{seed - first:,} inputs, {accepted:,} accepted, {faults} faults")
    return faults > 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], *map(int, sys.argv[2:])))
