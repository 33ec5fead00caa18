"""Lets locals that are never needed together share a slot.

A small frame is not taken from the heap, and the first 16 slots have instructions of one byte.
"""

from collections import Counter, defaultdict
from itertools import count, pairwise

from hil.bundle import opcodes as op
from hil.bundle.mpy import Function, Instruction
from hil.bundle.stack import goes_on, trace

_UNWINDING = 3  # words that the compiler, too, allows for a jump out of a `try`


def pack_frames(module: Function) -> None:
    for function in module.walk():
        if trace(function):
            function.signature["S"], slots = frame_of(function) - 1, _slots(function)
            for instruction in function.body:
                if instruction.code in op.ON_LOCALS:
                    instruction.operand = slots[instruction.operand]


def frame_of(function: Function) -> int:
    """The words for the locals and the stack of a function that can be traced, once packed."""
    stack = max(map(len, trace(function).values())) + _UNWINDING * bool(function.signature["E"])
    return max(_slots(function).values(), default=-1) + 1 + stack


def _slots(function: Function) -> dict[int, int]:
    """Parameters and cells stay where the call puts them. Of the rest, the commonest go first."""
    slots = {local: local for local in (*range(function.parameters), *function.cells)}
    live, rivals = live_locals(function), defaultdict(set)
    writes = [
        (i.operand, live[after]) for i, after in pairwise(function.body) if i.code in op.WRITES
    ]
    at_entry = live[function.body[0]] | set(slots)
    for local, others in writes + [(local, at_entry) for local in at_entry]:
        for other in others:
            rivals[local].add(other)
            rivals[other].add(local)
    for local, _ in Counter(
        i.operand for i in function.body if i.code in op.ON_LOCALS
    ).most_common():
        taken = {slots.get(rival) for rival in rivals[local]}
        slots.setdefault(local, next(slot for slot in count() if slot not in taken))
    return slots


def live_locals(function: Function) -> dict[Instruction, set[int]]:
    """The locals that may yet be read, before each instruction. A handler may run at any time."""
    body = function.body
    handlers = [i.operand for i in body if i.code == op.SETUP_EXCEPT]
    live = {instruction: set[int]() for instruction in body}
    is_settled = False
    while not is_settled:
        is_settled, below = True, set[int]()
        for instruction in reversed(body):
            now = set(below if goes_on(instruction) else ())
            if instruction.code in op.WITH_OFFSET:
                now |= live[instruction.operand]
            elif instruction.code == op.STORE_FAST:
                now.discard(instruction.operand)
            elif instruction.code in op.ON_LOCALS:
                now.add(instruction.operand)
            now.update(*(live[handler] for handler in handlers))
            is_settled &= now == live[instruction]
            live[instruction] = below = now
    return live
