"""Drops instructions that do nothing, most of them left where a function was merged."""

from collections.abc import Callable
from itertools import pairwise

from hil.bundle import opcodes as op
from hil.bundle.frames import live_locals
from hil.bundle.mpy import Function, Instruction
from hil.bundle.stack import goes_on, trace

_OPPOSITE = {op.POP_JUMP_IF_TRUE: op.POP_JUMP_IF_FALSE, op.POP_JUMP_IF_FALSE: op.POP_JUMP_IF_TRUE}
# Where an object that a local holds needlessly would take room from others.
_WAITS = op.YIELD_VALUE, op.YIELD_FROM, *range(op.CALL_FUNCTION, op.CALL_METHOD_VAR_KW + 1)
_LONGEST_TUPLE = 32
_COUNTING = [op.JUMP, op.LABEL, op.DUP_TOP]  # how the compiler begins a loop over a range
_LASTING = (
    *(op.LOAD_STRING, op.LOAD_OBJECT, op.LOAD_GLOBAL, op.LOAD_FALSE, op.LOAD_NONE, op.LOAD_TRUE),
    *range(op.SMALL_INT, op.SHORT_LOAD_FAST),
)

Rewrite = tuple[int, list[Instruction]]  # how many instructions go, and what comes instead


def tidy(module: Function) -> None:
    for function in module.walk():
        if function.signature["E"] or not trace(function):
            continue
        before: list[Instruction] = []
        while before != (before := function.body):
            _drop_clears(function)
            _rewrite(function)


def _rewrite(function: Function) -> None:
    targets = {i.operand for i in function.body if i.code in op.WITH_OFFSET}
    body = [i for i in function.body if i.code != op.LABEL or i in targets]
    live, place = live_locals(function), 0
    after = {i: live[following] for i, following in pairwise(function.body)}
    while place < len(body):
        window = body[place : place + _LONGEST_TUPLE]
        if found := _shortened(window, after) or _without_tuple(window):
            body[place : place + found[0]] = found[1]
        place += 1
    function.body = body


def _shortened(window: list[Instruction], live: dict[Instruction, set[int]]) -> Rewrite | None:
    """`live` has the locals that may be read after each instruction."""
    first, second, third = (window + window[-1:] * 2)[:3]
    match first.code, second.code, third.code:
        case op.LOAD_NONE, op.POP_TOP, _:
            return 2, []
        case op.STORE_FAST, op.LOAD_FAST, _ if first.operand == second.operand:
            return None if first.operand in live[second] else (2, [])
        case op.LOAD_NULL, op.STORE_FAST, op.UNPACK_SEQUENCE | op.STORE_FAST if (
            third.code == op.UNPACK_SEQUENCE or third.operand != second.operand
        ):
            return 3, [third, first, second]  # out of the way of the rules for a result
        case op.JUMP, op.LABEL, _ if first.operand is second:
            return 1, []
        case code, op.JUMP, op.LABEL if code in _OPPOSITE and first.operand is third:
            return 2, [Instruction(_OPPOSITE[code], second.operand)]
    return None


def _without_tuple(window: list[Instruction]) -> Rewrite | None:
    """One that is built only to be taken apart into locals."""
    if [i.code for i in window[:2]] != [op.BUILD_TUPLE, op.UNPACK_SEQUENCE]:
        return None
    size = window[0].operand
    stores = window[2 : 2 + size]
    slots = {i.operand for i in stores if i.code == op.STORE_FAST}
    return (2 + size, stores[::-1]) if len(slots) == size == window[1].operand else None


def _drop_clears(function: Function) -> None:
    """Those of a local that holds no heap, or will be written or gone before it matters."""
    for needless in (_already_empty, _soon_replaced):
        clears = {
            store: null
            for null, store in pairwise(function.body)
            if (null.code, store.code) == (op.LOAD_NULL, op.STORE_FAST)
        }
        if not clears:
            return
        dropped = {i for store in needless(function, set(clears)) for i in (store, clears[store])}
        function.body = [i for i in function.body if i not in dropped]


def _already_empty(function: Function, clears: set[Instruction]) -> list[Instruction]:
    def full_after(instruction: Instruction, full: set[int]) -> set[int]:
        if instruction in clears:
            return full - {instruction.operand}
        is_filled = instruction.code == op.STORE_FAST and instruction not in weightless
        return full | {instruction.operand} if is_filled else full

    live = live_locals(function)
    following = dict(pairwise(function.body))
    read = {clear.operand for clear in clears if clear.operand in live[following[clear]]}
    weightless = {store for store in _weightless(function.body) if store.operand not in read}
    given = {function.body[0]: {*range(function.parameters), *function.cells}}
    full = _spread(_edges(function), full_after, given)
    return [clear for clear in clears if clear.operand not in full[clear]]


def _weightless(body: list[Instruction]) -> set[Instruction]:
    """The stores of a constant or a global, and of the counter of a loop over a range."""
    found = {store for load, store in pairwise(body) if load.code in _LASTING}
    for place, instruction in enumerate(body):
        if [i.code for i in body[place - 3 : place]] == _COUNTING:
            found.add(instruction)
    return {instruction for instruction in found if instruction.code == op.STORE_FAST}


def _soon_replaced(function: Function, clears: set[Instruction]) -> list[Instruction]:
    def wanted_before(instruction: Instruction, wanted: set[int]) -> set[int]:
        if instruction.code in _WAITS:
            return every
        if instruction.code == op.STORE_FAST:
            return wanted - {instruction.operand}
        return wanted | {instruction.operand} if instruction.code in op.ON_LOCALS else wanted

    every = set(range(function.locals))
    wanted = _spread([(b, a) for a, b in reversed(_edges(function))], wanted_before, {})
    return [clear for clear in clears if clear.operand not in wanted[clear]]


def _edges(function: Function) -> list[tuple[Instruction, Instruction]]:
    onwards = [(a, b) for a, b in pairwise(function.body) if goes_on(a)]
    return onwards + [(i, i.operand) for i in function.body if i.code in op.WITH_OFFSET]


def _spread(
    edges: list[tuple[Instruction, Instruction]],
    through: Callable[[Instruction, set[int]], set[int]],
    given: dict[Instruction, set[int]],
) -> dict[Instruction, set[int]]:
    """The slots that reach each instruction along any path."""
    slots = {instruction: set[int]() for edge in edges for instruction in edge} | given
    is_settled = False
    while not is_settled:
        is_settled = True
        for source, target in edges:
            if new := through(source, slots[source]) - slots[target]:
                slots[target] |= new
                is_settled = False
    return slots
