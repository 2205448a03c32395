"""Spoils snapshots at random, and reads them: python -m tests.output.fuzz_snapshots FIRST_SEED COUNT [SECONDS]

Only a CaseError may come of it. A hang or a crash ends this process, whose last line of output is then the seed.
"""

import faulthandler
import json
import random
import resource
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import h5py
import numpy as np

from gpu_igr import CaseError, Simulation, open_snapshot
from tests.helpers import DATA

MEMORY_CAP, HANG_SECONDS = 3 * 2**30, 120
SAMPLES = sorted(DATA.glob("format_*.h5"))
JUNK = (0, -1, 3, 2**62, 0.5, 1e308, np.nan, np.inf, True, "", "box", "[]", "{}", '["a"]', "[" * 9999, [], [1], [[1.5]])


def spoil_bytes(path, dice):
    data = bytearray(path.read_bytes())
    for _ in range(dice.choice([1, 1, 2, 8])):
        # The headers in the heap of text have no checksum, so they get more than their share.
        at = dice.randrange(len(data)) if dice.random() < 0.7 else max(0, data.find(b"GCOL")) + dice.randrange(120)
        size = dice.choice([1, 2, 8, 64])
        flipped = bytes(byte ^ 1 << dice.randrange(8) for byte in data[at : at + 1])
        new = dice.choice([flipped, flipped, bytes(size), b"\xff" * size, dice.randbytes(size)])
        data[at : at + len(new)] = new
    path.write_bytes(data[: dice.randrange(len(data)) if dice.random() < 0.05 else None])


def spoil_case(file, dice):
    tables = json.loads(file.attrs["case"])
    table = tables[dice.choice([name for name in tables if isinstance(tables[name], dict) and tables[name]])]
    table = dice.choice([table, table, tables])
    table[dice.choice(list(table))] = dice.choice([*JUNK, None, {}])
    file.attrs["case"] = json.dumps(tables)


def spoil_attribute(file, dice):
    places = [place for place in (file, *file.values()) if len(place.attrs)]
    attributes = dice.choice(places).attrs
    name = dice.choice(list(attributes))
    del attributes[name]
    if dice.random() < 0.9:
        attributes[name] = dice.choice([*JUNK, h5py.Empty("f"), np.bytes_("text")])


def spoil_array(file, dice):
    names = []
    file.visit(names.append)
    name = dice.choice(names)
    values = file[name][...] if isinstance(file[name], h5py.Dataset) else np.ones(3)
    attributes = dict(file[name].attrs)
    del file[name]
    poked = values.copy()
    junk = [np.nan, np.inf, -1, 0] if values.dtype.kind == "f" else [0, 1, 3, 100]
    poked.flat[dice.randrange(poked.size)] = dice.choice(junk)
    other_type = values.astype(dice.choice(["f2", "f4", ">f8", "i1", "u8", "c16", "S4", "?"]))
    links = [h5py.SoftLink(f"/{name}"), h5py.SoftLink("/mesh"), np.dtype("f8")]
    arrays = [poked, poked, poked, other_type, values[1:], values[..., :1], values[None], values.T, values[:0]]
    if dice.random() < 0.1:
        file.create_dataset(name, (*values.shape[:-1], 2**33), values.dtype, chunks=(1,) * values.ndim)
    elif dice.random() < 0.9:
        file[name] = dice.choice([*arrays, *links, h5py.Empty("f"), 1.0])
        if isinstance(file.get(name, getlink=True), h5py.HardLink):
            file[name].attrs.update(attributes)


def contents(path):
    with open_snapshot(path) as flow:
        flow.verify()
        sampled = flow.sample(np.array([[0.3, 0.6, 0.4], [0.81, 0.2, 0.7]])[:, : flow.mesh.dim])
        forces = [flow.boundary_force(name) for name in flow.mesh.boundary_names[:1]]
        if not flow.mesh.curved and flow.mesh.n_elements < 1000:
            Simulation(flow.case, "numpy", resume=flow)
        return repr((flow.time, flow.steps, flow.memory, flow.case.to_dict(), flow.totals(), sampled, forces))


def trial(seed, path, whole):
    dice = random.Random(seed)
    sample = dice.choice(SAMPLES)
    path.write_bytes(sample.read_bytes())
    if by_chance := dice.random() < 0.5:
        spoil_bytes(path, dice)
    else:
        with h5py.File(path, "r+") as file, warnings.catch_warnings(action="ignore"):
            if dice.random() < 0.8:
                file.pop("checksums", None)
            dice.choice([spoil_case, spoil_attribute, spoil_array])(file, dice)
    try:
        found = contents(path)
    except CaseError:
        return
    if by_chance and "format_1" not in sample.name:  # whose text has no checksum
        assert found == whole[sample], "damage went unseen"


def main(first, count, seconds=10**6):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    faulthandler.enable()
    whole, deadline, failures = {sample: contents(sample) for sample in SAMPLES}, time.monotonic() + seconds, 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            print(seed, flush=True)
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            try:
                trial(seed, Path(folder, "a.h5"), whole)
            except Exception:
                failures += 1
                print(f"Seed {seed}: {traceback.format_exc(-3)}", file=sys.stderr)
            if time.monotonic() > deadline:
                break
    sys.exit(bool(failures))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
