"""One kernel of NVRTC's PTX, in a form that GPGPU-Sim 4.2 parses and executes rightly."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

_ENTRY = re.compile(r"^\.visible \.entry (\w+)\((.*?)\)\n[^{]*\{\n(.*?)^\}\n", re.MULTILINE | re.DOTALL)
_PARAMETER = re.compile(r"\.param (?:\.align \d+ )?\.[a-z](\d+) [^,\[\n]*(?:\[(\d+)\])?")
_SCOPE = re.compile(r"\t\{ *\n((?:\s*\.reg [^\n]*\n)+)([^{}]*(?:\{%[^{}]*\}[^{}]*)*)\}")
_VOTE = re.compile(r"bar\.red\.or\.pred (\S+), 0, (\S+);")
_ESTIMATE = re.compile(r"(rcp|rsqrt)\.approx\.ftz\.f64 (\S+), (\S+);")
_INSERTION = re.compile(r"bfi\.b64 (\S+), (\S+), (\S+), (\d+), (\d+);")
_LONG_NUMBER = re.compile(r"(?<= )-?\d{10,}\b")
_COPIED_SIGN = re.compile(r"copysign\.f(\d+) (\S+), (\S+), (\S+);")
_HIGH_PRODUCT = re.compile(r"mul\.hi\.([su])64 (\S+), (\S+), (\S+);")
_OWN = (".reg .b32 %own<6>;", ".reg .b64 %ownd<7>;", ".shared .align 4 .b8 votes[8];")


@dataclass
class Kernel:
    name: str
    head: str  # the module's tables and functions, and the kernel's signature
    declarations: list[str]
    body: list[str]  # instructions and labels
    parameter_sizes: list[int]

    def __str__(self) -> str:
        body = (_in_bits(line) for line in self.body if not line.startswith("bar.warp"))  # its warps move in step
        return "\n".join([self.head, "{", *self.declarations, *body, "}\n"])


def _in_bits(line: str) -> str:
    """The parser reads a whole number into 32 bits, but takes all 64 of a double."""
    is_long = re.match(r"(@\S+ )?\S+\.[bsu]64 ", line)
    return _LONG_NUMBER.sub(lambda number: f"0d{int(number[0]) % 2**64:016x}", line) if is_long else line


@cache
def kernel_of(module: str, name: str) -> Kernel:
    module = re.sub(r" *//.*|\t\.pragma.*|\.ptr |\.noreturn", "", module).replace("$L__", "L_")
    module = re.sub(r"\.version \S+", ".version 7.0", module)
    (parameters, text), shared = {one[0]: one[1:] for one in _ENTRY.findall(module)}[name], _ENTRY.sub("", module)
    words = set(re.findall(r"\w+", text + re.sub(r"(?m)^\.global.*", "", shared)))
    tables = re.compile(r"(?m)^\.global \.align \d+ \.\w+ (\w+).*\n")
    head = tables.sub(lambda table: table[0] * (table[1] in words), shared)
    lines = [" ".join(line.split()) for line in re.split(r"(?<=[;:])|(?<=[{}])\s*\n", _unscoped(text))]
    lines = [line for line in lines if line]
    is_declaration = re.compile(r"\.(shared|local|reg \S+ %)").match  # a call's own stay in its braces
    body = ["mad.lo.u32 %own0, %ctaid.x, 4096, 4096;"]
    body += [new for line in _whole_shuffles(lines) if not is_declaration(line) for new in _mended(line)]
    return Kernel(
        name,
        f"{head}.visible .entry {name}({parameters})",
        [*filter(is_declaration, lines), *_OWN],
        body,
        [int(bits) // 8 * int(count or 1) for bits, count in _PARAMETER.findall(parameters)],
    )


def without_shuffles(kernel: Kernel) -> Kernel:
    """Unless it is timing, the simulator shuffles only a block's first warp. But its warps move in step."""
    body = ["mad.lo.u32 %own3, %tid.y, %ntid.x, %tid.x;", "mov.u32 %own4, offered;"]
    for line in kernel.body:
        if shuffle := re.fullmatch(r"shfl\.sync\.bfly\.(b\d+) (\S+), (\S+), (\S+), .*", line):
            kind, result, value, step = shuffle.groups()
            body += ["mad.lo.u32 %own5, %own3, 8, %own4;", f"st.shared.{kind} [%own5], {value};"]
            body += [f"xor.b32 %own5, %own3, {step};", "mad.lo.u32 %own5, %own5, 8, %own4;"]
            line = f"ld.shared.{kind} {result}, [%own5];"
        body.append(line)
    return replace(kernel, declarations=[*kernel.declarations, ".shared .align 8 .b8 offered[8192];"], body=body)


def _unscoped(text: str) -> str:
    """The parser takes no register that shadows another, so those of inline assembly get names of their own."""

    def renamed(scope: re.Match) -> str:
        if "call" in scope[0]:
            return scope[0]
        inner = scope[1] + scope[2]
        for register in re.findall(r"([%\w]+)[,;]", scope[1]):
            inner = re.sub(rf"(?<![%\w]){register}\b", f"%s{scope.start()}_{register.lstrip('%')}", inner)
        return inner

    return _SCOPE.sub(renamed, text)


def _whole_shuffles(lines: list[str]) -> Iterator[str]:
    """PTX splits a double to shuffle it and joins it again, which costs a GPU nothing. Here it moves whole."""
    made = {words[1]: words for line in lines if len(words := re.split(r"[, ;]+|\|%\w+, ", line)) > 2}
    for line in lines:
        joined = _INSERTION.fullmatch(line)
        low = made.get(made[joined[3]][2]) if joined and joined[3] in made else None
        if joined and low and low[0] == "shfl.sync.bfly.b32":
            operands = ", ".join([made[low[2]][2], *low[3:6]])
            yield from (f"shfl.sync.bfly.b64 {result}, {operands};" for result in (joined[2], joined[1]))
        else:
            yield line


def _high_product(kind: str, result: str, first: str, second: str) -> Iterator[str]:
    """From the factors' halves."""
    total, a_low, a_high, b_low, b_high, middle, part = (f"%ownd{number}" for number in range(7))
    for factor, low, high in ((first, a_low, a_high), (second, b_low, b_high)):
        yield from (f"and.b64 {low}, {factor}, {2**32 - 1};", f"shr.{kind}64 {high}, {factor}, 32;")
    yield from (f"mul.lo.s64 {part}, {a_low}, {b_low};", f"shr.u64 {middle}, {part}, 32;")
    yield f"mul.lo.s64 {total}, {a_high}, {b_high};"
    for high, low in ((a_high, b_low), (b_high, a_low)):
        yield from (f"mul.lo.s64 {part}, {high}, {low};", f"add.s64 {middle}, {middle}, {part};")
        yield from (f"shr.{kind}64 {part}, {middle}, 32;", f"add.s64 {total}, {total}, {part};")
        yield f"and.b64 {middle}, {middle}, {2**32 - 1};"
    yield f"mov.b64 {result}, {total};"


def _mended(line: str) -> Iterator[str]:
    if vote := _VOTE.fullmatch(line):
        # Its own vote is wrong. A thread that votes yes writes the vote's number, to two words in turn.
        yield from ("add.u32 %own0, %own0, 4;", "and.b32 %own1, %own0, 4;", "mov.u32 %own2, votes;")
        yield from ("add.u32 %own1, %own1, %own2;", f"@{vote[2]} st.shared.u32 [%own1], %own0;", "bar.sync 0;")
        yield from ("ld.shared.u32 %own2, [%own1];", f"setp.eq.u32 {vote[1]}, %own2, %own0;")
    elif copied := _COPIED_SIGN.fullmatch(line):  # which it lacks
        bits, result, sign, size = copied.groups()
        yield f"and.b{bits} %ownd0, {sign}, {-(1 << int(bits) - 1)};"
        yield from (f"abs.f{bits} {result}, {size};", f"or.b{bits} {result}, {result}, %ownd0;")
    elif insertion := _INSERTION.fullmatch(line):  # its own is wrong beyond 32 bits
        result, part, whole, start, length = insertion.groups()
        mask = (1 << int(length)) - 1 << int(start)
        yield from (f"shl.b64 %ownd0, {part}, {start};", f"and.b64 %ownd0, %ownd0, {mask};")
        yield from (f"and.b64 {result}, {whole}, {~mask};", f"or.b64 {result}, {result}, %ownd0;")
    elif product := _HIGH_PRODUCT.fullmatch(line):  # its own gives the low half
        yield from _high_product(*product.groups())
    elif estimate := _ESTIMATE.fullmatch(line):
        # A GPU reads only the high word. The simulator would be exact, and looks for a root's sign in the low word.
        yield f"and.b64 %ownd0, {estimate[3]}, -4294967296;"
        yield from ["or.b64 %ownd0, %ownd0, 1;"] * (estimate[1] == "rsqrt")
        yield f"{estimate[1]}.approx.ftz.f64 {estimate[2]}, %ownd0;"
    else:
        yield re.sub(r"^(shfl\S+ %\w+)\|%\w+", r"\1", line)
