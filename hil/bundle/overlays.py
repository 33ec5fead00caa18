"""Cuts the compiled program into flight.mpy and its overlays, and ties those to it.

An overlay is a module of its own. On loading it checks the build's stamp, and copies the globals
that it takes from other files. So those must not be rebound afterwards.
"""

import hashlib
from dataclasses import replace
from itertools import pairwise

from ground.errors import LinkError
from hil.bundle import mpy
from hil.bundle import opcodes as op
from hil.bundle.interface import LOADER, Interface, is_private
from hil.bundle.mpy import Function, Instruction
from hil.bundle.placement import MAIN

# Until it is cut the program runs as one module, where each marker makes the loader return that.
MARKER = "__overlays__[{!r}] = sys.modules[__name__]"
_MARKER_LENGTH, _TABLE_AT = 7, 4  # instructions
_UNSTAMPED = "<not stamped>"
LOADER_SOURCE = f"""
import gc
import sys
__build__ = {_UNSTAMPED!r}
__overlays__ = {{{{{MAIN!r}: sys.modules[__name__]}}}}
def {LOADER}(name):
    module = __overlays__.get(name)
    if not module:
        file = __name__ + "_" + name
        gc.collect()  # so that the code goes in the lowest gaps
        try:
            module = __import__(file)
        finally:
            sys.modules.pop(file, None)
        if name not in {{transient}}:
            __overlays__[name] = module
    return module
"""
_NOT_EQUAL = op.BINARY + 5
_BINDING_STACK = 6  # words

Files = dict[str, Function]


def file_name(overlay: str) -> str:
    return f"flight_{overlay}.mpy" if overlay else "flight.mpy"


def split(program: Function) -> Files:
    """The body of each file. They share their instructions with the program."""
    body, files, name, start = program.body, {}, MAIN, 0
    for place, instruction in enumerate(body):
        if instruction.code == op.LOAD_GLOBAL and instruction.operand == "__overlays__":
            files[name] = body[start : place - _TABLE_AT]
            name, start = body[place + 1].operand, place - _TABLE_AT + _MARKER_LENGTH
    files[name], end = body[start:-2], body[-2:]
    return {
        name: replace(program, signature=dict(program.signature), body=part + end)
        for name, part in files.items()
    }


def sink_functions(files: Files, interface: Interface) -> None:
    """Moves each private function that one overlay alone uses into that overlay."""
    main, has_moved = files[MAIN], True
    while has_moved:
        has_moved, loads = False, {name: _loaded(file) for name, file in files.items()}
        stores = [i.operand for i in main.instructions() if i.code == op.STORE_GLOBAL]
        for maker, store in pairwise(main.body):
            if (maker.code, store.code) != (op.MAKE_FUNCTION, op.STORE_GLOBAL):
                continue
            users = [files[name] for name in files if store.operand in loads[name]]
            is_movable = is_private(store.operand, interface.globals) and len(users) == 1
            if is_movable and users[0] is not main and stores.count(store.operand) == 1:
                main.body = [i for i in main.body if i not in (maker, store)]
                users[0].body = [maker, store, *users[0].body]
                has_moved = True


def write(files: Files) -> dict[str, bytes]:
    """The content of each file by its name, all stamped with a digest of them all."""
    bound = {name: _bound(name, files) for name in files if name != MAIN} | {MAIN: files[MAIN]}
    contents = {file_name(name): mpy.write(file) for name, file in bound.items()}
    stamp = hashlib.sha256(b"".join(contents.values())).hexdigest()[: len(_UNSTAMPED)]
    return {n: data.replace(_UNSTAMPED.encode(), stamp.encode()) for n, data in contents.items()}


def _loaded(file: Function) -> set[str]:
    return {i.operand for i in file.instructions() if i.code == op.LOAD_GLOBAL}


def _stored(functions: list[Function]) -> set[str]:
    return {i.operand for f in functions for i in f.body if i.code == op.STORE_GLOBAL}


def _bound(name: str, files: Files) -> Function:
    file, start = files[name], _check_of_stamp(name)
    wanted = _loaded(file) - _stored([file])
    for origin, other in files.items():
        if rebound := wanted & _stored(list(other.walk())[:-1]) if other is not file else None:
            raise LinkError(f"{file_name(name)} would not see {len(rebound)} global(s) rebound")
        for each in sorted(wanted & _stored([other])):
            start += _copy(each, origin)
            wanted.remove(each)
    signature = file.signature | {"S": file.signature["S"] + _BINDING_STACK}
    return replace(file, signature=signature, body=start + file.body)


def _call(function: str, *arguments: list[Instruction]) -> list[Instruction]:
    loads = [instruction for argument in arguments for instruction in argument]
    call = Instruction(op.CALL_FUNCTION, len(arguments))
    return [Instruction(op.LOAD_GLOBAL, function), *loads, call]


def _text(text: str) -> list[Instruction]:
    return [Instruction(op.LOAD_STRING, text)]


def _global_of(name: str, origin: str) -> list[Instruction]:
    """None where it is absent, as one that is defined only with ulab may be."""
    module = _call("__import__", _text("flight"))
    if origin != MAIN:
        module += [Instruction(op.LOAD_METHOD, LOADER), *_text(origin)]
        module += [Instruction(op.CALL_METHOD, 1)]
    return _call("getattr", module, _text(name), [Instruction(op.LOAD_NONE)])


def _copy(name: str, origin: str) -> list[Instruction]:
    return [*_global_of(name, origin), Instruction(op.STORE_GLOBAL, name)]


def _check_of_stamp(name: str) -> list[Instruction]:
    message = f"{file_name(name)} was built for another {file_name(MAIN)}"
    matches = Instruction(op.LABEL)
    return [
        *_global_of("__build__", MAIN),
        *_text(_UNSTAMPED),
        Instruction(_NOT_EQUAL),
        Instruction(op.POP_JUMP_IF_FALSE, matches),
        *_call("ImportError", [Instruction(op.LOAD_OBJECT, message)]),
        Instruction(op.RAISE_OBJ),
        matches,
    ]
