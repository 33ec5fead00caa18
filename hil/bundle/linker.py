"""Joins the modules of `flight` into one, since on MicroPython each has tables of its own."""

import ast
import builtins
import symtable
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path

from ground.errors import LinkError
from hil.bundle.shrink import shrink

# These stay importable under their own names, as aliases of the one module.
PUBLIC_MODULES = ("flight.link.application", "flight.link.streams", "flight.snapshot")
_FOOTER = """
__all__ = {public}
import sys
for _name in {modules}:
    sys.modules[_name] = sys.modules[__name__]
"""


def link_package(package: Path) -> str:
    """The source of one module. Its `__all__` is that of `flight`, and what those others define."""
    linker = _Linker(package)
    for module in ("flight", *PUBLIC_MODULES):
        linker.include(module)
    names = [*linker.names["flight"].values()]
    for module in PUBLIC_MODULES:  # a package defines nothing, and offers what it imports
        names += linker.defined[module] or linker.names[module].values()
    public = tuple(name for name in names if not name.startswith("_"))
    footer = ast.parse(_FOOTER.format(public=public, modules=("flight.link", *PUBLIC_MODULES)))
    return ast.unparse(shrink(ast.Module(linker.statements + footer.body, []), {*public})) + "\n"


@dataclass
class _Linker:
    """`names` gives, for each module, the linked name of each of its globals."""

    package: Path
    statements: list[ast.stmt] = field(default_factory=list)
    names: dict[str, dict[str, str]] = field(default_factory=dict)
    defined: dict[str, list[str]] = field(default_factory=dict)
    _taken: set[str] = field(default_factory=lambda: set(dir(builtins)))

    def include(self, module: str) -> None:
        """Add a module after all that it imports."""
        if module in self.names:
            return
        names = self.names[module] = {}
        modules: dict[str, dict[str, str]] = {}
        body = []
        for statement in _at_run_time(ast.parse(self._path(module).read_text()).body):
            if isinstance(statement, ast.ImportFrom) and _is_ours(statement):
                self._resolve(statement, names, modules)
            else:
                body.append(statement)
        tree = ast.Module(body, [])
        self.defined[module] = _defined_in(tree)
        for name in self.defined[module]:
            names[name] = self._unused(name)
        self.statements += _Renamer(names, modules).visit(tree).body

    def _resolve(
        self, statement: ast.ImportFrom, names: dict[str, str], modules: dict[str, dict[str, str]]
    ) -> None:
        origin = str(statement.module)
        for alias in statement.names:
            if self._path(f"{origin}.{alias.name}").exists():
                self.include(f"{origin}.{alias.name}")
                modules[alias.name] = self.names[f"{origin}.{alias.name}"]
            else:
                self.include(origin)
                names[alias.asname or alias.name] = self.names[origin][alias.name]

    def _path(self, module: str) -> Path:
        path = self.package.joinpath(*module.split(".")[1:])
        return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")

    def _unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


def _is_ours(statement: ast.ImportFrom) -> bool:
    return str(statement.module).partition(".")[0] == "flight"


def _at_run_time(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """Without what only a type checker reads."""
    for statement in body:
        if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
            yield from statement.orelse
        elif not ast.unparse(statement).startswith(("TYPE_CHECKING =", "__all__ =")):
            yield statement


def _defined_in(tree: ast.Module) -> list[str]:
    """Its own globals. Names imported from outside mean the same in every module."""
    symbols = symtable.symtable(ast.unparse(tree), "flight", "exec").get_symbols()
    return [s.get_name() for s in symbols if s.is_assigned() and not s.is_imported()]


@dataclass
class _Renamer(ast.NodeTransformer):
    """Renames a local along with the global that it shadows, so it still does. A parameter
    keeps its name, which a caller may use. `bound` has the locals of the enclosing functions.
    """

    names: dict[str, str]
    modules: dict[str, dict[str, str]]
    bound: frozenset[str] = frozenset()

    def visit_Module(self, node: ast.Module) -> ast.AST:
        for definition in _definitions(node.body):
            definition.name = self.names[definition.name]
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.body = list(_at_run_time(node.body))
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.Lambda) -> ast.AST:
        kept = {part.arg for part in ast.walk(node.args) if isinstance(part, ast.arg)}
        names = {name: linked for name, linked in self.names.items() if name not in kept}
        modules = {name: module for name, module in self.modules.items() if name not in kept}
        variables = [part for part in ast.walk(node) if isinstance(part, ast.Name)]
        stored = {names.get(v.id, v.id) for v in variables if isinstance(v.ctx, ast.Store)}
        inner = replace(self, names=names, modules=modules, bound=self.bound | kept | stored)
        arguments = self.visit(deepcopy(node.args))  # defaults belong to the scope outside
        inner.generic_visit(node)
        node.args = arguments
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        return self.visit_FunctionDef(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self.names.get(node.id, node.id), node.ctx)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id in self.modules:
            linked = self.modules[node.value.id][node.attr]
            if linked in self.bound:
                raise LinkError(f"once linked, the local {linked} would hide {ast.unparse(node)}")
            return ast.Name(linked, node.ctx)
        return self.generic_visit(node)


def _definitions(body: list[ast.stmt]) -> Iterator[ast.FunctionDef | ast.ClassDef]:
    for statement in body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            yield statement
        elif isinstance(statement, ast.If):
            yield from _definitions(statement.body + statement.orelse)
