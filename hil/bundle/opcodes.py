"""MicroPython's bytecode, version 6: the opcodes of py/bc0.h, and the names that every port has."""

LABEL = 0  # ours: the target of a jump, which takes no room

# With a name.
LOAD_STRING, LOAD_NAME, LOAD_GLOBAL, LOAD_ATTR, LOAD_METHOD, LOAD_SUPER_METHOD = range(0x10, 0x16)
STORE_NAME, STORE_GLOBAL, STORE_ATTR, DELETE_NAME, DELETE_GLOBAL, IMPORT_NAME = range(0x16, 0x1C)
IMPORT_FROM = 0x1C

# With a number.
MAKE_CLOSURE, MAKE_CLOSURE_DEFARGS, LOAD_INT, LOAD_OBJECT, LOAD_FAST = range(0x20, 0x25)
LOAD_DEREF, STORE_FAST, STORE_DEREF, DELETE_FAST, DELETE_DEREF, BUILD_TUPLE = range(0x25, 0x2B)
BUILD_LIST, BUILD_MAP, BUILD_SET, BUILD_SLICE, STORE_COMP, UNPACK_SEQUENCE = range(0x2B, 0x31)
UNPACK_EX, MAKE_FUNCTION, MAKE_FUNCTION_DEFARGS, CALL_FUNCTION = range(0x31, 0x35)
CALL_FUNCTION_VAR_KW, CALL_METHOD, CALL_METHOD_VAR_KW = range(0x35, 0x38)

# With an offset.
UNWIND_JUMP = 0x40
JUMP, POP_JUMP_IF_TRUE, POP_JUMP_IF_FALSE, JUMP_IF_TRUE_OR_POP = range(0x42, 0x46)
JUMP_IF_FALSE_OR_POP, SETUP_WITH, SETUP_EXCEPT, SETUP_FINALLY, POP_EXCEPT_JUMP = range(0x46, 0x4B)
FOR_ITER = 0x4B

# With nothing.
LOAD_FALSE, LOAD_NONE, LOAD_TRUE, LOAD_NULL, LOAD_BUILD_CLASS, LOAD_SUBSCR = range(0x50, 0x56)
STORE_SUBSCR, DUP_TOP, DUP_TOP_TWO, POP_TOP, ROT_TWO, ROT_THREE, WITH_CLEANUP = range(0x56, 0x5D)
END_FINALLY, GET_ITER, GET_ITER_STACK = range(0x5D, 0x60)
STORE_MAP, RETURN, RAISE_LAST, RAISE_OBJ, RAISE_FROM, YIELD_VALUE, YIELD_FROM = range(0x62, 0x69)
IMPORT_STAR = 0x69

# The first of a run that holds the operand in the opcode.
SMALL_INT, SHORT_LOAD_FAST, SHORT_STORE_FAST, UNARY, BINARY = 0x70, 0xB0, 0xC0, 0xD0, 0xD7

ON_LOCALS = range(LOAD_FAST, DELETE_DEREF + 1)
WRITES = STORE_FAST, DELETE_FAST
ON_GLOBALS = LOAD_GLOBAL, STORE_GLOBAL, DELETE_GLOBAL
ON_CLASS_BODY = LOAD_NAME, STORE_NAME, DELETE_NAME
ON_ATTRIBUTES = LOAD_ATTR, LOAD_METHOD, LOAD_SUPER_METHOD, STORE_ATTR, *ON_CLASS_BODY
WITH_NAME, WITH_OFFSET = range(0x10, 0x20), range(0x40, 0x50)
WITH_CHILD = MAKE_CLOSURE, MAKE_CLOSURE_DEFARGS, MAKE_FUNCTION, MAKE_FUNCTION_DEFARGS
WITH_EXTRA_BYTE = MAKE_CLOSURE, MAKE_CLOSURE_DEFARGS, UNWIND_JUMP

_STATIC_WORDS = """
* / <module> _ __call__ __class__ __delitem__ __enter__ __exit__ __getattr__ __getitem__ __hash__
__init__ __int__ __iter__ __len__ __main__ __module__ __name__ __new__ __next__ __qualname__
__repr__ __setitem__ __str__ ArithmeticError AssertionError AttributeError BaseException EOFError
Ellipsis Exception GeneratorExit ImportError IndentationError IndexError KeyError KeyboardInterrupt
LookupError MemoryError NameError NoneType NotImplementedError OSError OverflowError RuntimeError
StopIteration SyntaxError SystemExit TypeError ValueError ZeroDivisionError abs all any append args
bool builtins bytearray bytecode bytes callable chr classmethod clear close const copy count dict
dir divmod end endswith eval exec extend find format from_bytes get getattr globals hasattr hash id
index insert int isalpha isdigit isinstance islower isspace issubclass isupper items iter join key
keys len list little locals lower lstrip main map micropython next object open ord pop popitem pow
print range read readinto readline remove replace repr reverse rfind rindex round rsplit rstrip self
send sep set setattr setdefault sort sorted split start startswith staticmethod step stop str strip
sum super throw to_bytes tuple type update upper utf-8 value values write zip
"""
# A file gives these by their place here, counted from 1.
STATIC_NAMES = ("", "__dir__", "\n", " ", *_STATIC_WORDS.split())
