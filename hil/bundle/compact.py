"""Shares names and constants. A distinct name costs about 25 bytes of heap, and a float 32."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, count, pairwise

from hil.bundle import opcodes as op
from hil.bundle.interface import Interface, is_private
from hil.bundle.mpy import (
    FLOAT,
    INTEGER,
    Constant,
    Function,
    Instruction,
    is_name,
    name_uses,
    parts,
)

_AS_GLOBAL = dict(zip(op.ON_CLASS_BODY, op.ON_GLOBALS, strict=True))
_ANONYMOUS = "*"
# Most firmware has these too, and where it does they are free.
_SPARE_NAMES = *op.STATIC_NAMES[op.STATIC_NAMES.index("ArithmeticError") :], *dir(math)


def separate_namespaces(module: Function, interface: Interface) -> None:
    """The bodies of a module and of a class reach globals and attributes by the same opcodes.

    Afterwards those mean attributes alone. A name that could mean either joins the interface.
    """
    for function in module.walk():
        named = [i for i in function.body if i.code in op.ON_CLASS_BODY]
        own = {i.operand for i in named if i.code != op.LOAD_NAME and function is not module}
        for instruction in named:
            if instruction.operand not in own:
                instruction.code = _AS_GLOBAL[instruction.code]
            elif instruction.code == op.LOAD_NAME:
                interface.globals.add(instruction.operand)
                interface.attributes.add(instruction.operand)


def share_constants(module: Function) -> None:
    """A tuple is loaded with its own copy of all within it, and has a slot that keeps it for ever.
    So where the code runs only at import, one that is not shared itself is built there instead.
    """
    loads = Counter(i.operand for i in module.instructions() if i.code == op.LOAD_OBJECT)
    copies = Counter(part for constant in loads for part in parts(constant) if _is_object(part))
    repeated = {part for part, number in copies.items() if number > 1}
    shared = repeated | {constant for constant, number in loads.items() if number > 1}
    shared |= {a.operand for a, b in pairwise(module.body) if _names_constant(a, b)}
    classes = [b.operand for a, b in pairwise(module.body) if a.code == op.LOAD_BUILD_CLASS]
    for function in (module, *filter(None, classes)):
        function.signature["S"] += max(map(_size, function.body))
        function.body = [new for old in function.body for new in _built(old, repeated, shared)]
    for instruction in module.instructions():
        if instruction.code == op.LOAD_OBJECT and is_name(instruction.operand):
            instruction.code = op.LOAD_STRING


def share_names(module: Function, main: Function, interface: Interface) -> None:
    """Gives each private name one that the interpreter holds anyway, and that means nothing yet
    as an attribute, or as a global. The commonest are paired, to have indices of one byte.

    `main` is the part of `module` that is always loaded, and has the first choice.
    """
    kept = interface.globals | interface.attributes
    for function in module.walk():
        if function.name not in kept or not function.name.isidentifier():
            function.name = _ANONYMOUS
        for index, name in enumerate(function.arguments[: function.signature["A"]]):
            if name not in interface.arguments:
                function.arguments[index] = _ANONYMOUS
    attributes = _private(module, main, op.ON_ATTRIBUTES, interface.attributes)
    global_names = _private(module, main, op.ON_GLOBALS, interface.globals)
    for instruction in chain(*attributes, *global_names):
        instruction.operand = _ANONYMOUS
    _rename(module, main, attributes, op.ON_ATTRIBUTES, interface.attributes)
    _rename(module, main, global_names, op.ON_GLOBALS, interface.globals)


def _is_object(constant: Constant) -> bool:
    return isinstance(constant, tuple) or constant[:1] == bytes([FLOAT])


def _names_constant(load: Instruction, store: Instruction) -> bool:
    return (load.code, store.code) == (op.LOAD_OBJECT, op.STORE_GLOBAL)


def _size(instruction: Instruction) -> int:
    return len(list(parts(instruction.operand))) if instruction.code == op.LOAD_OBJECT else 0


def _built(
    instruction: Instruction, repeated: set[Constant], shared: set[Constant]
) -> Iterator[Instruction]:
    constant = instruction.operand
    if instruction.code == op.LOAD_OBJECT and isinstance(constant, tuple):
        inner = list(parts(constant))[1:]
        needs_no_slots = not any(isinstance(part, bytes) for part in inner)
        if repeated.intersection(inner) or (needs_no_slots and constant not in shared):
            for item in constant:
                yield from _built(_load(item), repeated, shared)
            yield Instruction(op.BUILD_TUPLE, len(constant))
            return
    yield instruction


def _load(constant: Constant) -> Instruction:
    """The least whole numbers have opcodes of their own."""
    if isinstance(constant, bytes) and constant[0] == INTEGER and 0 <= int(constant[2:]) < 48:
        return Instruction(op.SMALL_INT + 16 + int(constant[2:]))
    return Instruction(op.LOAD_OBJECT, constant)


def _private(
    module: Function, main: Function, codes: Iterable[int], kept: set[str]
) -> list[list[Instruction]]:
    """The uses of each name that only this code defines and reads, the commonest first."""
    uses: dict[str, list[Instruction]] = {}
    for instruction in module.instructions():
        if instruction.code in codes and is_private(instruction.operand, kept):
            uses.setdefault(instruction.operand, []).append(instruction)
    stores = op.STORE_ATTR, op.STORE_NAME, op.STORE_GLOBAL
    ours = [group for group in uses.values() if any(i.code in stores for i in group)]
    resident = set(main.instructions())
    return sorted(ours, key=lambda group: sum(i in resident for i in group), reverse=True)


def _rename(
    module: Function,
    main: Function,
    groups: list[list[Instruction]],
    codes: Iterable[int],
    kept: set[str],
) -> None:
    taken = kept | {i.operand for i in module.instructions() if i.code in codes}
    held = (name for name, _ in name_uses(main).most_common())
    names = chain(held, _SPARE_NAMES, (f"_{number}" for number in count()))
    for group in groups:
        name = next(name for name in names if is_private(name, taken))
        taken.add(name)
        for instruction in group:
            instruction.operand = name
