"""Follows a function's stack, to learn which instruction made each value on it."""

from hil.bundle import opcodes as op
from hil.bundle.mpy import Function, Instruction

Stack = tuple[Instruction | None, ...]  # None where it depends on the path taken

_ITERATOR = 4  # words that a `for` keeps on the stack
_ENDS = op.RETURN, op.RAISE_LAST, op.RAISE_OBJ, op.RAISE_FROM, op.END_FINALLY
_ALWAYS_JUMPS = op.JUMP, op.UNWIND_JUMP, op.POP_EXCEPT_JUMP
# The values that each takes and leaves, where it does not jump.
_GROUPS = {
    (0, 0): (op.LABEL, op.SETUP_EXCEPT, op.RAISE_LAST, op.DELETE_FAST, op.DELETE_DEREF),
    (0, 1): (
        *(op.LOAD_STRING, op.LOAD_GLOBAL, op.LOAD_INT, op.LOAD_OBJECT, op.LOAD_FAST, op.LOAD_DEREF),
        *(op.LOAD_FALSE, op.LOAD_NONE, op.LOAD_TRUE, op.LOAD_NULL, op.BUILD_MAP, op.MAKE_FUNCTION),
        *(op.FOR_ITER, *range(op.SMALL_INT, op.SHORT_LOAD_FAST)),
    ),
    (1, 0): (
        *(op.STORE_GLOBAL, op.STORE_FAST, op.STORE_DEREF, op.POP_TOP, op.RETURN, op.RAISE_OBJ),
        *(op.END_FINALLY, *range(op.POP_JUMP_IF_TRUE, op.SETUP_WITH)),
    ),
    (1, 1): (op.LOAD_ATTR, op.GET_ITER, op.YIELD_VALUE, *range(op.UNARY, op.BINARY)),
    (1, 2): (op.LOAD_METHOD, op.DUP_TOP),
    (1, _ITERATOR): (op.GET_ITER_STACK,),
    (2, 0): (op.STORE_ATTR, op.STORE_MAP, op.RAISE_FROM),
    (2, 1): (op.LOAD_SUBSCR, op.YIELD_FROM, op.MAKE_FUNCTION_DEFARGS, *range(op.BINARY, 256)),
    (2, 2): (op.ROT_TWO,),
    (2, 4): (op.DUP_TOP_TWO,),
    (3, 0): (op.STORE_SUBSCR,),
    (3, 2): (op.LOAD_SUPER_METHOD,),
    (3, 3): (op.ROT_THREE,),
}
_EFFECTS = {code: effect for effect, codes in _GROUPS.items() for code in codes}


def trace(function: Function) -> dict[Instruction, Stack]:
    """The stack before each instruction that can be reached.

    Empty if the function uses one that is not modelled: `with`, `finally`, `import` or `class`.
    """
    body = function.body
    places = {instruction: place for place, instruction in enumerate(body)}
    stacks: dict[Instruction, Stack] = {}
    pending: list[tuple[Instruction, Stack]] = [(body[0], ())]
    while pending:
        instruction, stack = pending.pop()
        if instruction in stacks:
            pairs = zip(stack, stacks[instruction], strict=True)
            stack = tuple(new if new is old else None for new, old in pairs)
            if stack == stacks[instruction]:
                continue
        stacks[instruction] = stack
        if instruction.code in op.WITH_OFFSET:
            pending.append((instruction.operand, _after_jump(instruction, stack)))
        if goes_on(instruction):
            if not (effect := _effect(instruction)):
                return {}
            after = stack[: len(stack) - effect[0]] + (instruction,) * effect[1]
            pending.append((body[places[instruction] + 1], after))
    return stacks


def goes_on(instruction: Instruction) -> bool:
    """Whether the next one can follow it."""
    return instruction.code not in _ENDS + _ALWAYS_JUMPS


def _after_jump(jump: Instruction, stack: Stack) -> Stack:
    match jump.code:
        case op.POP_JUMP_IF_TRUE | op.POP_JUMP_IF_FALSE:
            return stack[:-1]
        case op.JUMP_IF_TRUE_OR_POP | op.JUMP_IF_FALSE_OR_POP:
            return (*stack[:-1], jump)
        case op.SETUP_EXCEPT:
            return (*stack, jump)
    leaves_loop = jump.code == op.FOR_ITER or jump.extra & 0x80
    return stack[:-_ITERATOR] if leaves_loop else stack


def _effect(instruction: Instruction) -> tuple[int, int] | None:
    code, operand = instruction.code, instruction.operand
    match code:
        case op.BUILD_TUPLE | op.BUILD_LIST | op.BUILD_SET | op.BUILD_SLICE:
            return operand, 1
        case op.STORE_COMP:
            return 2 if operand & 3 == 1 else 1, 0  # a dictionary's item has a key too
        case op.UNPACK_SEQUENCE:
            return 1, operand
        case op.UNPACK_EX:
            return 1, (operand & 0xFF) + (operand >> 8) + 1
        case op.MAKE_CLOSURE | op.MAKE_CLOSURE_DEFARGS:
            return instruction.extra + 2 * (code == op.MAKE_CLOSURE_DEFARGS), 1
        case op.CALL_FUNCTION | op.CALL_FUNCTION_VAR_KW | op.CALL_METHOD | op.CALL_METHOD_VAR_KW:
            is_method, has_stars = divmod(code - op.CALL_FUNCTION, 2)
            return 1 + is_method + (operand & 0xFF) + 2 * (operand >> 8) + has_stars, 1
    return _EFFECTS.get(code)
