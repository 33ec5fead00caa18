"""Moves the code that only builds a monitor's storage into an overlay that is freed after use.

That is `Monitor._allocate`, and the `__init__` of each class that nothing else can construct.
"""

import ast
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from hil.bundle.interface import LOADER

OVERLAY = "start"
_OWNER, _METHOD = "Monitor", "_allocate"
_ENTRY, _PREFIX = "_start_monitor", "_init_"


def take_constructors(body: list[ast.stmt], exported: set[str]) -> list[ast.stmt]:
    """Removes them from the main file's `body`, and returns them as functions.

    exported: the names that something other than `body` uses
    """
    classes = {node.name: node for node in body if isinstance(node, ast.ClassDef)}
    method = _method(classes[_OWNER], _METHOD) if _OWNER in classes else None
    if not method:
        return []
    uses = Counter(name for statement in body for name in names_in(statement))
    entry = ast.parse(f"def {_ENTRY}(self): pass").body[0]
    assert isinstance(entry, ast.FunctionDef)
    entry.body, method.body = method.body, ast.parse(f"{LOADER}({OVERLAY!r}).{_ENTRY}(self)").body
    functions, taken = [entry], set[str]()
    for function in functions:  # which grows meanwhile
        for name in list(_called(function)):
            uses[name] -= 1
            if uses[name] or name in exported or name not in classes:
                continue
            if constructor := _detach_constructor(classes[name]):
                functions.append(constructor)
                taken.add(name)
    return [_Calls(taken).visit(function) for function in functions]


def names_in(node: ast.AST) -> Iterator[str]:
    """Those that are looked up when it runs, so none in an annotation."""
    if isinstance(node, ast.Name):
        yield node.id
    for field, value in ast.iter_fields(node):
        children: Iterable[object] = value if isinstance(value, list) else [value]
        for child in () if field in ("annotation", "returns") else children:
            if isinstance(child, ast.AST):
                yield from names_in(child)


def _method(owner: ast.ClassDef, name: str) -> ast.FunctionDef | None:
    methods = (node for node in owner.body if isinstance(node, ast.FunctionDef))
    return next((method for method in methods if method.name == name), None)


def _called(function: ast.FunctionDef) -> Iterator[str]:
    for node in ast.walk(function):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            yield node.func.id


def _detach_constructor(owner: ast.ClassDef) -> ast.FunctionDef | None:
    """As a function that returns the object. A closure would keep the whole overlay alive."""
    method = _method(owner, "__init__")
    if not method or owner.bases:
        return None
    awkward = ast.Return, ast.Lambda, ast.FunctionDef
    if any(isinstance(node, awkward) for part in method.body for node in ast.walk(part)):
        return None
    owner.body = [node for node in owner.body if node is not method] or [ast.Pass()]
    method.name = _PREFIX + owner.name
    method.body.append(ast.Return(ast.Name(method.args.args[0].arg, ast.Load())))
    return method


@dataclass
class _Calls(ast.NodeTransformer):
    """`Track(a)` becomes `_init_Track(Track(), a)`."""

    classes: set[str]

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id in self.classes:
            node.args.insert(0, ast.Call(node.func, [], []))
            node.func = ast.Name(_PREFIX + node.func.id, ast.Load())
        return node
