"""Brings PTX nearer to machine code, for timing. The simulator issues it in order, and has none of ptxas's work."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from bench.gpu.ptx import Kernel

_REGISTER = re.compile(r"%(?!tid|ctaid|ntid|nctaid)\w+")
_ADDRESS = re.compile(r"\[(%?\w+)(?:\+(-?\d+))?\]")
_MOVE = re.compile(r"mov|cvt|shr|shfl.*b32")
_ROUNDED = re.compile(r"(div|rcp|sqrt)\.rn(?:\.ftz)?\.(f32|f64) (\S+), ([^,]+)(?:, (\S+))?;")
# The dependent operations that follow the estimate in ptxas's code for sm_80. Its test for rare values is left out.
_REFINEMENTS = {"f64": {"div": 8, "rcp": 5, "sqrt": 8}, "f32": {"div": 5, "rcp": 2, "sqrt": 3}}
_ONE = {"f64": "0d3FF0000000000000", "f32": "0f3F800000"}
_LATENCIES = (("ld.global", 300), ("ld.", 30), ("shfl", 25), (".approx", 25), (".f64", 8), ("", 4))
_SPARE_REGISTERS = 8


def as_machine_code(kernel: Kernel, arguments: Sequence[bytes], registers: int) -> Kernel:
    lines = list(_expanded(_needed(_folded(kernel, arguments))))
    declarations = [*kernel.declarations, *(f".reg .{kind} %x{kind}_<{len(lines)}>;" for kind in _ONE)]
    found = re.findall(r"\.reg \.[a-z](\d+) (%\w+)", "\n".join(declarations))
    words = {name: max(1, int(bits) // 32) for bits, name in found}
    blocks = _basic_blocks([Instruction(line) for line in lines])
    sizes = {name: words.get(name, words.get(name.rstrip("0123456789"), 0)) for name in _REGISTER.findall(str(lines))}
    body = [
        one.text
        for block, (live_in, live_out) in zip(blocks, _liveness(blocks), strict=True)
        for one in _scheduled(block, live_in, live_out, sizes, registers)
    ]
    return replace(kernel, declarations=declarations, body=body)


class Instruction:
    def __init__(self, text: str) -> None:
        self.text, is_guarded = text, text.startswith("@")
        self.operation = text.split()[is_guarded]
        self.ends_block = not text.endswith(";") or self.operation.startswith(("bra", "ret", "call", "exit", "."))
        self.ends_block |= ".param" in self.operation
        operands = text.partition(self.operation)[2]
        has_result = not self.operation.startswith(("st.", "bar", "bra", "call", "."))
        result = re.match(r" (\{.*?\}|[^,]*)", operands) if has_result else None
        self.writes = _REGISTER.findall(result[1]) if result else []
        self.reads = set(_REGISTER.findall(text.replace(result[0], "", 1) if result and not is_guarded else text))

    @cached_property
    def latency(self) -> int:
        return next(cycles for part, cycles in _LATENCIES if part in self.operation)

    @cached_property
    def access(self) -> tuple[str, str, int] | None:
        """The space, the base and the offset, unless no store can change what it reads."""
        address = _ADDRESS.search(self.text)
        if not address or ".nc" in self.operation:
            return None
        return self.operation.replace(".volatile", "").split(".")[1], address[1], int(address[2] or 0)

    def must_follow(self, earlier: "Instruction") -> bool:
        """Of two accesses to memory, or barriers."""
        if not (self.access and earlier.access):
            return True
        if self.operation.startswith("ld") and earlier.operation.startswith("ld"):
            return False
        (space, base, offset), (other_space, other_base, other_offset) = self.access, earlier.access
        return space == other_space and (base != other_base or abs(offset - other_offset) < 16)


def _folded(kernel: Kernel, arguments: Sequence[bytes]) -> list[str]:
    """Arguments and constants become operands, as those of the constant bank are. Plain copies go."""
    assignments = Counter(name for line in kernel.body for name in Instruction(line).writes)
    loads = re.compile(rf"ld\.param\.([a-z])(32|64) (\S+), \[{kernel.name}_param_(\d+)(?:\+(\d+))?\];")
    copies = re.compile(r"(?:mov|cvta\.to\.global)\.\w+ (%\w+), (%\w+|-?\d\w*);")
    values: dict[str, str] = {}
    lines = []
    for line in kernel.body:
        if load := loads.fullmatch(line):
            kind, bits, result, index, offset = load.groups("0")
            data = arguments[int(index)][int(offset) :][: int(bits) // 8]
            prefix = "0d" if bits == "64" else "0f"
            value = prefix + data[::-1].hex() if kind == "f" else int.from_bytes(data, "little", signed=True)
            line = f"mov.{kind}{bits} {result}, {value};"
        copy = copies.fullmatch(line)
        if copy and assignments[copy[1]] == 1 and assignments[copy[2]] <= 1 and not line.startswith("mov.pred"):
            values[copy[1]] = copy[2]
        lines.append(line)

    def value_of(register: re.Match) -> str:
        name = register[0]
        while name in values:
            name = values[name]
        is_enclosed = re.search(r"[\[{][^\]}]*$", register.string[: register.start()])  # so it must be a register
        return register[0] if is_enclosed and name[0] != "%" else name

    kept = {line: copy[1] for line in lines if (copy := copies.fullmatch(line)) and copy[1] in values}
    return [
        f"{line.partition(',')[0]},{_REGISTER.sub(value_of, line.partition(',')[2])}"
        if line in kept
        else _REGISTER.sub(value_of, line)
        for line in lines
    ]


def _needed(lines: list[str]) -> list[str]:
    """Without the copies and conversions whose results nothing reads."""
    instructions = [Instruction(line) for line in lines]
    uses, kept = Counter(name for one in instructions for name in one.reads), []
    for one in reversed(instructions):
        if _MOVE.match(one.operation) and not any(uses[name] for name in one.writes):
            uses.subtract(one.reads)
        else:
            kept.append(one.text)
    return kept[::-1]


def _expanded(lines: list[str]) -> Iterator[str]:
    """The simulator's estimates are exact, so a chain of products by 1 stands for their refinement."""
    for number, line in enumerate(lines):
        if not (match := _ROUNDED.fullmatch(line)):
            yield line
            continue
        operation, kind, result, first, second = match.groups()
        estimate = f"%x{kind}_{number}"
        yield f"{'sqrt' if operation == 'sqrt' else 'rcp'}.approx.{kind} {estimate}, {second or first};"
        yield from [f"mul.{kind} {estimate}, {estimate}, {_ONE[kind]};"] * (_REFINEMENTS[kind][operation] - 1)
        yield f"mul.{kind} {result}, {estimate}, {first if second else _ONE[kind]};"


def _basic_blocks(instructions: list[Instruction]) -> list[list[Instruction]]:
    """A label or a branch is a block of its own."""
    blocks: list[list[Instruction]] = []
    for one in instructions:
        if not blocks or one.ends_block or blocks[-1][-1].ends_block:
            blocks.append([])
        blocks[-1].append(one)
    return blocks


def _liveness(blocks: list[list[Instruction]]) -> list[tuple[set[str], set[str]]]:
    """The registers that are in use before and after each block."""
    labels = {block[0].text[:-1]: index for index, block in enumerate(blocks) if block[0].text.endswith(":")}
    live: list[tuple[set[str], set[str]]] = [(set(), set()) for _ in range(len(blocks) + 1)]
    for _ in range(3):  # as deep as loops nest
        for index, block in reversed(list(enumerate(blocks))):
            last = block[-1]
            jumps = last.operation.startswith("bra")
            after = set(live[labels[last.text.split()[-1][:-1]]][0]) if jumps else set()
            if last.text.startswith("@") or not (jumps or last.operation == "ret;"):
                after |= live[index + 1][0]
            before = set(after)
            for one in reversed(block):
                before.difference_update(one.writes)
                before |= one.reads
            live[index] = before, after
    return live[:-1]


def _dependencies(block: list[Instruction]) -> list[dict[int, int]]:
    """For each instruction, the later ones that wait for it, and for how many cycles."""
    waiting: list[dict[int, int]] = [{} for _ in block]
    writer: dict[str, int] = {}
    readers: dict[str, list[int]] = {}
    accesses: list[int] = []
    for index, one in enumerate(block):
        if one.access or one.operation.startswith("bar"):
            for earlier in accesses:
                if one.must_follow(block[earlier]):
                    waiting[earlier][index] = 1
            accesses = [*accesses, index] if one.access else [index]
        for earlier in (earlier for name in one.writes for earlier in readers.pop(name, [])):
            waiting[earlier][index] = 1
        for earlier in (writer[name] for name in (*one.reads, *one.writes) if name in writer):
            waiting[earlier][index] = block[earlier].latency
        for name in one.reads:
            readers.setdefault(name, []).append(index)
        writer |= dict.fromkeys(one.writes, index)
    return waiting


def _scheduled(
    block: list[Instruction], live_in: set[str], live_out: set[str], sizes: dict[str, int], registers: int
) -> Iterator[Instruction]:
    """By the longest path, while the registers last; and in the given order when they do not."""
    waiting, heights = _dependencies(block), [0] * len(block)
    for index in reversed(range(len(block))):
        heights[index] = max([block[index].latency, *(wait + heights[later] for later, wait in waiting[index].items())])
    blockers = Counter(later for one in waiting for later in one)
    uses = Counter(name for one in block for name in one.reads) + Counter(live_out)
    ready, live, clock = {index for index in range(len(block)) if not blockers[index]}, set(live_in), 0
    earliest, held = [0] * len(block), sum(sizes[name] for name in live)
    # PTX keeps addresses and constants that ptxas would find again, to leave a block some room.
    registers = max(registers - _SPARE_REGISTERS, held + registers // 4)

    def growth(one: Instruction) -> int:
        freed = sum(sizes[name] for name in one.reads if uses[name] == 1 and name in live and name not in one.writes)
        return sum(sizes[name] for name in one.writes if name not in live) - freed

    while ready:
        fitting = [index for index in ready if growth(block[index]) <= max(0, registers - held)] or [min(ready)]
        index = min(fitting, key=lambda index: (max(earliest[index], clock), -heights[index], index))
        one, clock = block[index], max(earliest[index], clock) + 2
        held += growth(one)
        uses.subtract(one.reads)
        live = live - {name for name in one.reads if not uses[name]} | set(one.writes)
        ready.remove(index)
        for later, wait in waiting[index].items():
            earliest[later], blockers[later] = max(earliest[later], clock + wait - 2), blockers[later] - 1
            if not blockers[later]:
                ready.add(later)
        yield one
