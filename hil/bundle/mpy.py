"""Reads and writes a .mpy file of version 6 that holds bytecode alone (py/persistentcode.c).

In between, operands stand for themselves, so the file's tables are made afresh on writing.
"""

import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, TypeGuard

from hil.bundle import opcodes as op

HEADER = b"M\x06\x00\x1f"
GENERATOR = 1  # among a function's flags; the others are for *args, **kwargs and their defaults
_STR, _BYTES, INTEGER, FLOAT, _TUPLE = 5, 6, 7, 8, 10
_SHORT = {op.LOAD_FAST: op.SHORT_LOAD_FAST, op.STORE_FAST: op.SHORT_STORE_FAST}
_LONGEST_NAME = 255  # bytes
# Where the bits of each number lie in the bytes of a prelude (py/bc.h): the first, and the rest.
_SIGNATURE, _SIZES = ("SSSSEAA", "FSSKAED"), ("IIIIIIC", "IIIIIIC")

Constant = str | bytes | tuple["Constant", ...]  # bytes: any other object, as the file has it


@dataclass(eq=False)
class Instruction:
    """The operand is a name, a number, a Constant, a Function, or the label that it jumps to."""

    code: int
    operand: Any = None
    extra: int = 0


@dataclass(eq=False)
class Function:
    """Also the body of a class, or of the module. A closure's first arguments are its cells.

    signature: S is the words in its frame less one, E the depth of its `try` blocks, and F its
        flags. A, K and D count its positional, keyword-only and defaulted arguments.
    """

    name: str
    arguments: list[str]
    signature: dict[str, int]
    cells: list[int]
    body: list[Instruction] = field(default_factory=list)

    @property
    def parameters(self) -> int:
        return len(self.arguments) + (self.signature["F"] & 0b110).bit_count()

    @property
    def locals(self) -> int:
        used = [i.operand for i in self.body if i.code in op.ON_LOCALS]
        return max([self.parameters - 1, *used, *self.cells]) + 1

    def children(self) -> list["Function"]:
        return list(dict.fromkeys(i.operand for i in self.body if i.code in op.WITH_CHILD))

    def walk(self) -> Iterator["Function"]:
        """Itself and all within it, the innermost first."""
        for child in self.children():
            yield from child.walk()
        yield self

    def instructions(self) -> Iterator[Instruction]:
        for function in self.walk():
            yield from function.body


def parts(constant: Constant) -> Iterator[Constant]:
    """Itself and all within it."""
    yield constant
    if isinstance(constant, tuple):
        for item in constant:
            yield from parts(item)


def read(content: bytes) -> Function:
    file = _Reader(content[len(HEADER) :])
    name_count, constant_count = file.number(), file.number()
    names = [file.text() for _ in range(name_count)]
    return file.function(names, [file.constant() for _ in range(constant_count)])


def write(module: Function, file_name: str = "flight.py") -> bytes:
    """The commonest names and constants come first, where an index takes one byte."""
    uses = Counter(i.operand for i in module.instructions() if i.code == op.LOAD_OBJECT)
    constants = {constant: index for index, (constant, _) in enumerate(uses.most_common())}
    ordered = dict.fromkeys([file_name, *(name for name, _ in name_uses(module).most_common())])
    names = {name: index for index, name in enumerate(ordered)}
    tables = *map(_name, names), *map(_constant, constants)
    counts = _number(len(names)) + _number(len(constants))
    return HEADER + counts + b"".join(tables) + _function(module, names, constants)


def name_uses(module: Function) -> Counter[str]:
    """Strings in constants are listed too: the loader then makes no object for them."""
    uses: Counter[str] = Counter()
    for function in module.walk():
        uses.update([function.name, *function.arguments])
        for instruction in function.body:
            if instruction.code in op.WITH_NAME:
                uses[instruction.operand] += 1
            elif instruction.code == op.LOAD_OBJECT:
                uses.update({part: 0 for part in parts(instruction.operand) if is_name(part)})
    return uses


def is_name(constant: Constant) -> TypeGuard[str]:
    return isinstance(constant, str) and len(constant.encode()) <= _LONGEST_NAME


class _Reader(io.BytesIO):
    def byte(self) -> int:
        return self.read(1)[0]

    def groups(self) -> list[int]:
        """Seven bits from each byte, for as long as the eighth is set."""
        byte = self.byte()
        return [byte & 0x7F, *self.groups()] if byte & 0x80 else [byte]

    def number(self) -> int:
        return sum(group << 7 * place for place, group in enumerate(reversed(self.groups())))

    def bit_fields(self, layout: tuple[str, str]) -> dict[str, int]:
        digits = dict.fromkeys("".join(layout), "")
        for index, group in enumerate(self.groups()):
            for key, digit in reversed(list(zip(layout[index > 0], f"{group:07b}", strict=True))):
                digits[key] = digit + digits[key]
        return {key: int("0" + text, 2) for key, text in digits.items()}

    def text(self) -> str:
        size, is_static = divmod(self.number(), 2)
        return op.STATIC_NAMES[size - 1] if is_static else self.read(size + 1)[:-1].decode()

    def constant(self) -> Constant:
        kind = self.byte()
        if kind < _STR:
            return bytes([kind])
        size = self.number()
        if kind == _TUPLE:
            return tuple(self.constant() for _ in range(size))
        data = self.read(size + (kind in (_STR, _BYTES)))
        return data[:-1].decode() if kind == _STR else bytes([kind]) + _number(size) + data

    def function(self, names: list[str], constants: list[Constant]) -> Function:
        header = self.number()
        code = _Reader(self.read(header >> 3))
        count = self.number() if header & 4 else 0
        children = [self.function(names, constants) for _ in range(count)]
        signature, sizes = code.bit_fields(_SIGNATURE), code.bit_fields(_SIZES)
        info = _Reader(code.read(sizes["I"]))
        name, *arguments = (
            names[info.number()] for _ in range(1 + signature["A"] + signature["K"])
        )
        function = Function(name, arguments, signature, list(code.read(sizes["C"])))
        function.body = code.body(names, constants, children)
        return function

    def body(self, *tables: list[Any]) -> list[Instruction]:
        found, labels = {}, dict[int, Instruction]()
        while (place := self.tell()) < len(self.getvalue()):
            instruction = found[place] = self.instruction(*tables)
            if instruction.code in op.WITH_OFFSET:
                instruction.operand = labels.setdefault(instruction.operand, Instruction(op.LABEL))
            if instruction.code in op.WITH_EXTRA_BYTE:
                instruction.extra = self.byte()
        return [
            i
            for place in range(self.tell() + 1)
            for i in (labels.get(place), found.get(place))
            if i
        ]

    def instruction(self, *tables: list[Any]) -> Instruction:
        names, constants, children = tables
        code = self.byte()
        for long, short in _SHORT.items():
            if short <= code < short + 16:
                return Instruction(long, code - short)
        if code in op.WITH_OFFSET:
            first = self.byte()
            offset = first & 0x7F | self.byte() << 7 if first & 0x80 else first
            return Instruction(code, self.tell() + offset - _bias(code, first > 0x7F))
        if code == op.LOAD_INT:
            return Instruction(code, self.groups())
        if code in op.WITH_NAME:
            return Instruction(code, names[self.number()])
        if code in op.WITH_CHILD or code == op.LOAD_OBJECT:
            return Instruction(
                code, (constants if code == op.LOAD_OBJECT else children)[self.number()]
            )
        return Instruction(code, self.number() if code < op.UNWIND_JUMP else None)


def _groups(groups: list[int]) -> bytes:
    return bytes([group | 0x80 for group in groups[:-1]] + groups[-1:])


def _number(value: int) -> bytes:
    return _groups([value >> shift & 0x7F for shift in range(0, value.bit_length() or 1, 7)][::-1])


def _bit_fields(layout: tuple[str, str], values: dict[str, int]) -> bytes:
    left, groups = dict(values), list[int]()
    while not groups or any(left.values()):
        group = 0
        for place, key in enumerate(reversed(layout[bool(groups)])):
            left[key], bit = divmod(left[key], 2)
            group |= bit << place
        groups.append(group)
    return _groups(groups)


def _name(name: str) -> bytes:
    if name in op.STATIC_NAMES:
        return _number(2 * op.STATIC_NAMES.index(name) + 3)
    return _number(2 * len(name.encode())) + name.encode() + b"\0"


def _constant(constant: Constant) -> bytes:
    if isinstance(constant, tuple):
        return bytes([_TUPLE]) + _number(len(constant)) + b"".join(map(_constant, constant))
    if isinstance(constant, str):
        return bytes([_STR]) + _number(len(constant.encode())) + constant.encode() + b"\0"
    return constant


def _function(function: Function, names: dict[str, int], constants: dict[Constant, int]) -> bytes:
    children = function.children()
    info = b"".join(_number(names[name]) for name in (function.name, *function.arguments))
    code = _bit_fields(_SIGNATURE, function.signature)
    code += _bit_fields(_SIZES, {"I": len(info), "C": len(function.cells)})
    code += info + bytes(function.cells)
    pieces = [_instruction(i, names, constants, children) for i in function.body]
    code += _with_jumps(function.body, pieces)
    if not children:
        return _number(len(code) << 3) + code
    inner = b"".join(_function(child, names, constants) for child in children)
    return _number(len(code) << 3 | 4) + code + _number(len(children)) + inner


def _instruction(
    instruction: Instruction,
    names: dict[str, int],
    constants: dict[Constant, int],
    children: list[Function],
) -> bytes:
    """A jump is left at its shortest, and without its offset."""
    code, operand = instruction.code, instruction.operand
    if code == op.LABEL:
        return b""
    if code in _SHORT and operand < 16:
        return bytes([_SHORT[code] + operand])
    if code in op.WITH_OFFSET:
        operand = 0
    elif code in op.WITH_NAME:
        operand = names[operand]
    elif code in op.WITH_CHILD:
        operand = children.index(operand)
    elif code == op.LOAD_OBJECT:
        operand = constants[operand]
    data = b"" if operand is None else _groups(operand) if code == op.LOAD_INT else _number(operand)
    return bytes([code, *data, *[instruction.extra] * (code in op.WITH_EXTRA_BYTE)])


def _with_jumps(body: list[Instruction], pieces: list[bytes]) -> bytes:
    """A jump that grows may put another out of reach, so this repeats until none does."""
    jumps = [(index, i) for index, i in enumerate(body) if i.code in op.WITH_OFFSET]
    while True:
        before = list(pieces)
        ends = dict(zip(body, accumulate(map(len, pieces)), strict=True))
        for index, jump in jumps:
            extra = [jump.extra] * (jump.code in op.WITH_EXTRA_BYTE)
            offset = ends[jump.operand] - ends[jump] + len(extra)
            short, long = offset + _bias(jump.code, False), offset + _bias(jump.code, True)
            data = [short] if 0 <= short < 0x80 else [long & 0x7F | 0x80, long >> 7]
            pieces[index] = bytes([jump.code, *data, *extra])
        if pieces == before:
            return b"".join(pieces)


def _bias(code: int, is_long: bool) -> int:
    """Only the first few kinds of jump can go backwards."""
    return 0 if code > op.POP_JUMP_IF_FALSE else 0x4000 if is_long else 0x40
