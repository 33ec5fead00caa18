"""Finds the names that the bundle must keep, since something other than its own code uses them."""

import array
import ast
import builtins
import collections
import io
import re
import types
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

LOADER = "__overlay__"  # the function that returns an overlay, given its name
# What benchmarks/budgets/probe.py takes beside the public names.
PROBED_GLOBALS = {"COMMANDS", "apply", "decode"}
_PROBED_ATTRIBUTES = {"_buffer", "_deframer"}
# Objects that the code handles but does not define. A name is at risk only if it also defines it.
_FOREIGN_TYPES = (
    *(bytearray, complex, dict, float, int, list, memoryview, range, set, str, type),
    *(OSError, StopIteration, array.array, collections.deque, io.FileIO, types.GeneratorType),
    np.ndarray,
)
_FOREIGN_METHODS = {"any", "feed", "ioctl", "ipoll", "modify", "poll", "register", "unregister"}
_BY_STRING = ("getattr", "setattr", "hasattr", "delattr")


@dataclass(frozen=True)
class Interface:
    globals: set[str]
    attributes: set[str]
    arguments: set[str]


def interface_of(module: ast.Module) -> Interface:
    """A word in a string may reach an attribute or an argument, and so may a keyword."""
    nodes = list(ast.walk(module))
    public = _exported(module)
    members = list(_members(module, public))
    words = {word for node in nodes for word in _words(node)}
    names = {node.id for node in nodes if isinstance(node, ast.Name)}
    lazy = lazy_names(module)
    attributes = words | lazy | _PROBED_ATTRIBUTES | _FOREIGN_METHODS | set(_on_imports(nodes))
    attributes.update(*map(dir, _FOREIGN_TYPES), _public_attributes(members))
    global_names = public | lazy | PROBED_GLOBALS | set(dir(builtins))
    if is_reflective(module):
        everything = names | {_name_of(node) for node in nodes}
        attributes, global_names = attributes | everything, global_names | everything
    return Interface(global_names, attributes, words | set(_public_arguments(members)))


def is_reflective(module: ast.Module) -> bool:
    """Whether every name must be kept, which costs the flight module some 30 KB of heap."""
    # The module's own __getattr__ serves public names alone.
    hooks = [node for node in module.body if _name_of(node) == "__getattr__"]
    return any(_reaches_any_name(node) for node in ast.walk(module) if node not in hooks)


def lazy_names(module: ast.Module) -> set[str]:
    """The globals that are imported inside a function, and so fetched as attributes."""
    return {
        node.attr
        for node in ast.walk(module)
        if isinstance(node, ast.Attribute)
        and isinstance(node.value, ast.Call)
        and _name_of(node.value.func) == LOADER
    }


def is_private(name: str, kept: set[str]) -> bool:
    return name not in kept and not name.startswith("__")


def _exported(module: ast.Module) -> set[str]:
    for statement in module.body:
        match statement:
            case ast.Assign([ast.Name("__all__")], names):
                return set(ast.literal_eval(names))
    return set()


def _members(module: ast.Module, public: set[str]) -> Iterator[ast.stmt]:
    """The public functions, and the bodies of the public classes and their bases."""
    wanted = set(public)
    for node in reversed(list(ast.walk(module))):
        if isinstance(node, ast.FunctionDef) and node.name in public:
            yield node
        elif isinstance(node, ast.ClassDef) and node.name in wanted:
            wanted.update(map(ast.unparse, node.bases))
            yield from node.body


def _public_attributes(members: list[ast.stmt]) -> Iterator[str]:
    for member in members:
        is_method = isinstance(member, ast.FunctionDef)
        for node in ast.walk(member):
            is_stored = isinstance(getattr(node, "ctx", None), ast.Store)
            is_local = is_method and isinstance(node, ast.Name)
            if (node is member or (is_stored and not is_local)) and _name_of(node)[:1] != "_":
                yield _name_of(node)


def _public_arguments(members: list[ast.stmt]) -> Iterator[str]:
    for member in members:
        if isinstance(member, ast.FunctionDef) and not re.match("_[^_]", member.name):
            yield from (node.arg for node in ast.walk(member.args) if isinstance(node, ast.arg))


def _words(node: ast.AST) -> list[str]:
    """Names alone, or in a list such as "x y z" or "x, y, z" that is split. Not prose."""
    match node:
        case ast.keyword(str(text)) | ast.Constant(str(text)):
            return [text] if text.isidentifier() else []
        case ast.Attribute(ast.Constant(str(text)), "split"):
            return re.findall(r"\w+", text)
    return []


def _on_imports(nodes: list[ast.AST]) -> Iterator[str]:
    """As in `np.linalg.inv`."""
    imported = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    for node in nodes:
        if isinstance(node, ast.Attribute):
            root = node.value
            while isinstance(root, ast.Attribute):
                root = root.value
            if isinstance(root, ast.Name) and root.id in imported:
                yield node.attr


def _reaches_any_name(node: ast.AST) -> bool:
    """Whether it may reach a name that is written nowhere."""
    match node:
        case ast.Call(ast.Name(function), [_, name, *_]) if function in _BY_STRING:
            return not isinstance(name, ast.Constant | ast.Name | ast.Subscript | ast.Attribute)
        case ast.Call(ast.Name("globals" | "locals" | "vars" | "dir" | "eval" | "exec")):
            return True
    return _name_of(node) in ("__dict__", "__getattr__", "__setattr__", "*")


def _name_of(node: ast.AST) -> str:
    return getattr(node, "attr", "") or getattr(node, "name", "") or getattr(node, "id", "")
