"""Makes the linked flight module smaller, without changing what it computes.

On MicroPython every global costs heap for its name and its slot, and a look-up on each use.
"""

import ast
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass


def shrink(module: ast.Module, public: set[str]) -> ast.Module:
    """Write each named number where it is used, then drop what nobody reads."""
    module.body = [part for statement in module.body for part in _one_name_each(statement)]
    module = _Inliner(_named_numbers(module)).visit(module)
    while unused := _unused(module, public):
        module.body = [statement for statement in module.body if statement not in unused]
    return ast.fix_missing_locations(module)


def _one_name_each(statement: ast.stmt) -> Iterator[ast.stmt]:
    """`a, b = 1, 2` as `a = 1` and `b = 2`."""
    match statement:
        case ast.Assign([ast.Tuple(names)], ast.Tuple(values)) if all(map(_is_number, values)):
            for name, value in zip(names, values, strict=True):
                yield ast.Assign([name], value)
        case _:
            yield statement


def _is_number(node: ast.expr) -> bool:
    """Only as it is written: arithmetic done here might round otherwise than on the target."""
    match node:
        case ast.Constant(int() | float()) | ast.UnaryOp(ast.USub(), ast.Constant(int() | float())):
            return True
    return False


def _named_numbers(module: ast.Module) -> dict[str, ast.expr]:
    """Those whose name is bound nowhere else, not even as a local."""
    bindings = Counter(_names(module, ast.Store))
    bindings.update(node.arg for node in ast.walk(module) if isinstance(node, ast.arg))
    numbers = {}
    for statement in module.body:
        match statement:
            case ast.Assign([ast.Name(name)], value) if _is_number(value) and bindings[name] == 1:
                numbers[name] = value
    return numbers


def _unused(module: ast.Module, public: set[str]) -> list[ast.stmt]:
    """Functions and numbers only, since defining those does nothing else."""
    used = public.union(_names(module, ast.Load))
    unused: list[ast.stmt] = []
    for statement in module.body:
        match statement:
            case ast.FunctionDef(name) if name not in used:
                unused.append(statement)
            case ast.Assign([ast.Name(name)], value) if name not in used and _is_number(value):
                unused.append(statement)
    return unused


def _names(tree: ast.AST, context: type[ast.expr_context]) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and isinstance(node.ctx, context):
            yield node.id


@dataclass
class _Inliner(ast.NodeTransformer):
    numbers: dict[str, ast.expr]

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.numbers.get(node.id, node) if isinstance(node.ctx, ast.Load) else node
