"""Merges functions into their callers: each costs about 80 bytes of heap beside its code.

The instructions and their order stay the same, so the results do too.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from hil.bundle import opcodes as op
from hil.bundle.frames import frame_of
from hil.bundle.interface import Interface, is_private
from hil.bundle.mpy import GENERATOR, Function, Instruction
from hil.bundle.overlays import split
from hil.bundle.placement import MAIN
from hil.bundle.stack import Stack, trace

_SMALL_FRAME = 11  # words; a call takes a larger one from the heap (py/objfun.c)
_LARGEST_FRAME = 42  # words; a fragmented heap must still have a gap for it
_OVERHEAD = 50  # instructions that take as much heap as a function does beside its code
_DELEGATION = [op.GET_ITER, op.LOAD_NONE, op.YIELD_FROM]
_WITHOUT_CELL = {op.LOAD_DEREF: op.LOAD_FAST, op.STORE_DEREF: op.STORE_FAST}

_Uses = dict[tuple[str, str] | None, list[Instruction]]


def inline_comprehensions(module: Function) -> None:
    """As CPython does since 3.12. The variables that they read then need no cells."""
    for function in module.walk():
        for maker in [i for i in function.body if _makes_comprehension(i)]:
            if stacks := trace(function):
                _inline_comprehension(function, maker, stacks)
        _drop_cells(function)


def inline_single_calls(module: Function, interface: Interface) -> None:
    """Private functions and methods: those used once are merged, and those never used dropped."""
    uses, homes, files = _survey(module, interface)
    for owner, maker, store in sorted(_definitions(module), key=lambda d: len(d[1].operand.body)):
        name, callee = _private_name(store, interface), maker.operand
        others = [instruction for instruction in uses[name] if instruction is not store]
        if not name or len(others) > 1:
            continue
        if others:
            caller = homes[others[0]]
            stays_put = files[callee] in (
                MAIN,
                files.get(caller),
            )  # or the overlay would be in vain
            if not (stays_put and _inline_call(caller, others[0], callee)):
                continue
            homes.update(dict.fromkeys(callee.body, caller))
        owner.body = [i for i in owner.body if i not in (maker, store)]


def inline_small_functions(module: Function, interface: Interface) -> None:
    """Those of which a copy in each caller takes less room than the function."""
    uses, homes, files = _survey(module, interface)
    for owner, maker, store in sorted(_definitions(module), key=lambda d: len(d[1].operand.body)):
        name, callee = _private_name(store, interface), maker.operand
        loads = [instruction for instruction in uses[name] if instruction is not store]
        allowed = len(callee.body) + _OVERHEAD
        if not name or callee.children() or len(loads) * (len(callee.body) - 4) > allowed:
            continue
        before = {homes[load]: homes[load].body for load in loads}
        is_merged = all(files[callee] in (MAIN, files.get(caller)) for caller in before) and all(
            homes[load] is not callee and _inline_call(homes[load], load, _copy(callee))
            for load in loads
        )
        if is_merged and sum(len(f.body) - len(old) for f, old in before.items()) < allowed:
            owner.body = [i for i in owner.body if i not in (maker, store)]
            copies = {i: f for f in before for i in f.body if i.code in op.WITH_NAME}
            for instruction in filter(lambda i: i not in homes, copies):
                uses[_private_name(instruction, interface)].append(instruction)
            for instruction in filter(homes.__contains__, callee.body):
                if inner := _private_name(instruction, interface):
                    uses[inner].remove(instruction)
            homes |= copies
        else:
            for caller, body in before.items():
                caller.body = body


def _survey(
    module: Function, interface: Interface
) -> tuple[_Uses, dict[Instruction, Function], dict[Function, str]]:
    """The uses of each private name, the function of each use, and the file of each function."""
    homes = {i: f for f in module.walk() for i in f.body if i.code in op.WITH_NAME}
    uses: _Uses = defaultdict(list)
    for instruction in homes:
        if name := _private_name(instruction, interface):
            uses[name].append(instruction)
    files = {function: name for name, file in split(module).items() for function in file.walk()}
    return uses, homes, files


def _copy(function: Function) -> Function:
    copies = {instruction: replace(instruction) for instruction in function.body}
    for copy in copies.values():
        if copy.code in op.WITH_OFFSET:
            copy.operand = copies[copy.operand]
    return replace(function, body=list(copies.values()))


def _makes_comprehension(instruction: Instruction) -> bool:
    names = "<listcomp>", "<dictcomp>", "<setcomp>"
    return instruction.code in op.WITH_CHILD and instruction.operand.name in names


def _inline_comprehension(
    caller: Function, maker: Instruction, stacks: dict[Instruction, Stack]
) -> None:
    callee, call = maker.operand, _call_of(maker, stacks)
    if not call or callee.cells or not trace(callee):
        return
    place = caller.body.index(maker)
    cells = caller.body[place - maker.extra : place]
    # It starts by making its result, which must lie under the iterable, and loading that.
    result, _, *loop, _ = callee.body
    slots = {index: cell.operand for index, cell in enumerate(cells)}
    body = _relocated(loop, slots, caller)
    edits: dict[Instruction, list[Instruction]] = {cell: [] for cell in cells}
    edits |= {maker: [result], call: body + _cleared(body, caller, call)}
    caller.body = _edited(caller.body, edits)


def _drop_cells(function: Function) -> None:
    """A cell itself is loaded only to be put in a closure."""
    shared = {i.operand for i in function.body if i.code in (op.LOAD_FAST, op.DELETE_DEREF)}
    for instruction in function.body:
        if instruction.code in _WITHOUT_CELL and instruction.operand in {*function.cells} - shared:
            instruction.code = _WITHOUT_CELL[instruction.code]
    function.cells = [cell for cell in function.cells if cell in shared]


def _private_name(instruction: Instruction, interface: Interface) -> tuple[str, str] | None:
    code, name = instruction.code, instruction.operand
    if code in op.ON_GLOBALS and is_private(name, interface.globals):
        return "global", name
    if code in op.ON_ATTRIBUTES and is_private(name, interface.attributes):
        return "attribute", name
    return None


def _definitions(module: Function) -> Iterator[tuple[Function, Instruction, Instruction]]:
    """With no decorator, default or closure, in the module or in one of its classes."""
    for owner in (module, *module.children()):
        kind = op.STORE_GLOBAL if owner is module else op.STORE_NAME
        for maker, store in pairwise(owner.body):
            if maker.code == op.MAKE_FUNCTION and store.code == kind:
                yield owner, maker, store


def _inline_call(caller: Function, load: Instruction, callee: Function) -> bool:
    stacks = trace(caller)
    call = _call_of(load, stacks) if load.code in (op.LOAD_GLOBAL, op.LOAD_METHOD) else None
    if not call or caller is callee or not _is_plain(callee):
        return False
    is_method, count = load.code == op.LOAD_METHOD, len(callee.arguments)
    after = caller.body[caller.body.index(call) + 1 :][: len(_DELEGATION) * callee.signature["F"]]
    if call.operand + is_method != count or (after and [i.code for i in after] != _DELEGATION):
        return False
    sources = (
        stacks[load][len(stacks[load]) - is_method :]
        + stacks[call][len(stacks[call]) - call.operand :]
    )
    shared = {n: i for n, i in enumerate(sources) if i and _can_share(caller, i, call, callee, n)}
    stores = [Instruction(op.STORE_FAST, n) for n in reversed(range(count)) if n not in shared]
    following = caller.body[caller.body.index(call) + 1 + len(after)]
    ending = [following] if following.code == op.POP_TOP else []  # to meet a returned None
    slots = {n: i.operand for n, i in shared.items()}
    body = _relocated(stores + _without_returns(callee, ending), slots, caller)
    after += ending
    edits: dict[Instruction, list[Instruction]] = {i: [] for i in (load, *shared.values(), *after)}
    edits[call] = body + _cleared(body, caller, [call, *after][-1])
    merged = replace(caller, body=_edited(caller.body, edits))
    if frame_of(merged) > _frame_allowed(caller, call, callee):
        return False
    caller.body = merged.body
    return True


def _call_of(load: Instruction, stacks: dict[Instruction, Stack]) -> Instruction | None:
    """The call, with positional arguments alone, of what `load` leaves on the stack."""
    code = op.CALL_METHOD if load.code == op.LOAD_METHOD else op.CALL_FUNCTION
    for call, stack in stacks.items():
        if call.code == code and call.operand < 256 and stack[-call.operand - 1] is load:
            return call
    return None


def _is_plain(function: Function) -> bool:
    """No `try`, cells, stars or keyword-only arguments."""
    signature = function.signature
    is_odd = signature["E"] or signature["K"] or signature["F"] & ~GENERATOR or function.cells
    return not is_odd and bool(trace(function))


def _frame_allowed(caller: Function, call: Instruction, callee: Function) -> int:
    """A call that took nothing from the heap must not begin to."""
    is_certain = not any(i.code in op.WITH_OFFSET for i in caller.body[: caller.body.index(call)])
    if _is_on_heap(caller) or (is_certain and _is_on_heap(callee)):
        return max(frame_of(caller), _LARGEST_FRAME)
    return _SMALL_FRAME


def _is_on_heap(function: Function) -> bool:
    return bool(function.signature["F"] & GENERATOR) or frame_of(function) > _SMALL_FRAME


def _can_share(
    caller: Function, source: Instruction, call: Instruction, callee: Function, slot: int
) -> bool:
    """Whether an argument can be read from the caller's own variable, as neither changes."""
    between = caller.body[caller.body.index(source) : caller.body.index(call)]
    is_local = source.code == op.LOAD_FAST
    return is_local and not _changes(between, source.operand) and not _changes(callee.body, slot)


def _changes(body: list[Instruction], slot: int) -> bool:
    return any(i.code in op.WRITES and i.operand == slot for i in body)


def _without_returns(function: Function, ending: list[Instruction]) -> list[Instruction]:
    """Each jumps to the end instead, having dropped what a loop left under the result."""
    stacks, end, body = trace(function), Instruction(op.LABEL), []
    for instruction in filter(stacks.__contains__, function.body):
        if instruction.code == op.RETURN:
            codes = [op.ROT_TWO, op.POP_TOP] * (len(stacks[instruction]) - 1)
            body += [*map(Instruction, codes), *map(replace, ending), Instruction(op.JUMP, end)]
        else:
            body.append(instruction)
    return [*(body[:-1] if body[-1].operand is end else body), end]


def _relocated(
    body: list[Instruction], shared: dict[int, int], caller: Function
) -> list[Instruction]:
    """Its own locals go after the caller's, until `pack_frames` finds them a place."""
    first = caller.locals
    return [
        replace(i, operand=shared.get(i.operand, first + i.operand))
        if i.code in op.ON_LOCALS
        else i
        for i in body
    ]


def _cleared(body: list[Instruction], caller: Function, last: Instruction) -> list[Instruction]:
    """Empties the merged locals, or they would keep their objects until the caller returns."""
    if caller.body[caller.body.index(last) + 1].code == op.RETURN:
        return []
    latest = {i.operand: place for place, i in enumerate(body) if i.code == op.STORE_FAST}
    full = [
        slot for slot, place in latest.items() if place == 0 or body[place - 1].code != op.LOAD_NULL
    ]
    return [
        i for slot in full for i in (Instruction(op.LOAD_NULL), Instruction(op.STORE_FAST, slot))
    ]


def _edited(
    body: list[Instruction], edits: dict[Instruction, list[Instruction]]
) -> list[Instruction]:
    return [new for old in body for new in edits.get(old, [old])]
