"""Trims the tables of the module and of its classes, where an entry takes 16 bytes."""

import builtins
from collections import Counter, defaultdict
from itertools import pairwise

from hil.bundle import opcodes as op
from hil.bundle.interface import Interface, is_private
from hil.bundle.mpy import Function, Instruction
from hil.bundle.overlays import split
from hil.bundle.placement import MAIN

_CLASS_LABELS = "__module__", "__qualname__"
_COMMON = 6  # uses of a built-in


def drop_class_labels(module: Function) -> None:
    """A class keeps its `__name__`."""
    for function in module.walk():
        for load, store in pairwise(function.body[: 2 * len(_CLASS_LABELS)]):
            if store.code == op.STORE_NAME and store.operand in _CLASS_LABELS:
                function.body = [i for i in function.body if i not in (load, store)]


def write_constants_in_place(module: Function, interface: Interface) -> None:
    """Private names of strings and tuples. Only within a file, since each has its own copies."""
    uses, homes = defaultdict(list), defaultdict(set)
    for name, file in split(module).items():
        for instruction in file.instructions():
            if instruction.code in op.ON_GLOBALS:
                uses[instruction.operand].append(instruction)
                homes[instruction.operand].add(name)
    for value, store in pairwise(module.body):
        if value.code not in (op.LOAD_OBJECT, op.LOAD_STRING) or store.code != op.STORE_GLOBAL:
            continue
        name = store.operand
        loads = [instruction for instruction in uses[name] if instruction is not store]
        is_constant = all(load.code == op.LOAD_GLOBAL for load in loads)
        if is_constant and is_private(name, interface.globals) and len(homes[name]) == 1:
            module.body = [i for i in module.body if i not in (value, store)]
            for load in loads:
                load.code, load.operand = value.code, value.operand


def bind_builtins(module: Function) -> None:
    """A table grows only when it is full, and a built-in is sought in all of a nearly full one
    before it is found elsewhere. So the common ones are put in it.
    """
    main = split(module)[MAIN]
    uses = Counter(i.operand for i in main.instructions() if i.code == op.LOAD_GLOBAL)
    stored = {i.operand for i in module.instructions() if i.code == op.STORE_GLOBAL}
    for name, count in reversed(uses.most_common()):
        is_raised = name.endswith(("Error", "Exception"))
        if count >= _COMMON and hasattr(builtins, name) and name not in stored and not is_raised:
            module.body[:0] = Instruction(op.LOAD_GLOBAL, name), Instruction(op.STORE_GLOBAL, name)
