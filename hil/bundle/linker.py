"""Joins the modules of `flight` into one, since on MicroPython each has tables of its own."""

import ast
import builtins
import symtable
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path

from ground.errors import LinkError
from hil.bundle.constructors import OVERLAY, names_in, take_constructors
from hil.bundle.interface import LOADER, lazy_names
from hil.bundle.overlays import LOADER_SOURCE, MARKER
from hil.bundle.placement import MAIN, Graph, place, reached
from hil.bundle.shrink import shrink

# These stay importable under their own names, as aliases of the one module.
PUBLIC_MODULES = ("flight.link.application", "flight.link.streams", "flight.snapshot")
_TRANSIENT = "TRANSIENT = True"  # at the top of a module that is to be freed after each use
_FOOTER = """
__all__ = {public}
for _name in {modules}:
    sys.modules[_name] = sys.modules[__name__]
def __getattr__(name):
    for overlay, names in {offered}:
        if name in names:
            return getattr({loader}(overlay), name)
    raise AttributeError(name)
"""


def link_package(package: Path) -> str:
    """The source of one module. Its `__all__` is that of `flight`, and what those others define.

    Each overlay follows its marker, after all that stays in flight.mpy.
    """
    linker = _Linker(package)
    for module in ("flight", *PUBLIC_MODULES):
        linker.include(module)
    files = linker.resolve_lazy_imports()
    public = linker.public_names()
    transient = (OVERLAY, *(files[module] for module in linker.transient if files[module]))
    parts = {MAIN: ast.parse(LOADER_SOURCE.format(transient=transient)).body}
    for module, statements in linker.statements.items():
        parts.setdefault(files[module], _marker(files[module])).extend(statements)
    parts[MAIN] += _footer({name: files[linker.homes[name]] for name in public})
    main = parts.pop(MAIN)
    rest = ast.Module([statement for part in parts.values() for statement in part], [])
    program = ast.Module(main + rest.body, [])
    if constructors := take_constructors(main, {*public, *lazy_names(program), *names_in(rest)}):
        program.body += _marker(OVERLAY) + constructors
    return ast.unparse(shrink(program, {*public, *lazy_names(program), "__getattr__"})) + "\n"


def _marker(overlay: str) -> list[ast.stmt]:
    return ast.parse(MARKER.format(overlay)).body


def _footer(files: dict[str, str]) -> list[ast.stmt]:
    """Given the file of each public name."""
    offered = tuple(
        (overlay, tuple(name for name in files if files[name] == overlay))
        for overlay in sorted({*files.values()} - {MAIN})
    )
    aliases = ("flight.link", *PUBLIC_MODULES)
    footer = _FOOTER.format(public=tuple(files), modules=aliases, offered=offered, loader=LOADER)
    return ast.parse(footer).body


@dataclass
class _LazyImport:
    """`node` fetches the name, once it is known under which name and from which file."""

    importer: str
    origin: str
    node: ast.Attribute


@dataclass
class _Linker:
    """`names` gives, for each module, the linked name of each of its globals, and `homes` the
    module that defines each linked name.
    """

    package: Path
    statements: dict[str, list[ast.stmt]] = field(default_factory=dict)
    names: dict[str, dict[str, str]] = field(default_factory=dict)
    defined: dict[str, list[str]] = field(default_factory=dict)
    homes: dict[str, str] = field(default_factory=dict)
    transient: list[str] = field(default_factory=list)
    _imports: Graph = field(default_factory=dict)
    _lazy: list[_LazyImport] = field(default_factory=list)
    _taken: set[str] = field(default_factory=lambda: {*dir(builtins), "gc", "sys"})

    def include(self, module: str) -> None:
        """Add a module after all that it imports at its top."""
        if module in self.names:
            return
        names = self.names[module] = {}
        modules: dict[str, dict[str, str]] = {}
        body, imports = [], set()
        for statement in _at_run_time(ast.parse(self._path(module).read_text()).body):
            if isinstance(statement, ast.ImportFrom) and _is_ours(statement):
                imports |= {self._resolve(statement, a, names, modules) for a in statement.names}
            elif ast.unparse(statement) == _TRANSIENT:
                self.transient.append(module)
            else:
                body.append(statement)
        tree = _LazyImports(module, self._lazy).visit(ast.Module(body, []))
        self.defined[module] = _defined_in(tree)
        for name in self.defined[module]:
            names[name] = self._unused(name)
            self.homes[names[name]] = module
        self._imports[module] = imports
        self.statements[module] = _Renamer(names, modules).visit(tree).body

    def resolve_lazy_imports(self) -> dict[str, str]:
        """Add what is imported inside functions. Returns the file of each module."""
        importers: Graph = {module: {"flight"} for module in PUBLIC_MODULES[1:]}
        for lazy in self._lazy:  # which grows meanwhile
            self.include(lazy.origin)
            if lazy.node.attr not in self.names[lazy.origin]:
                raise LinkError(
                    f"{lazy.importer} imports {lazy.node.attr} inside a function, "
                    f"where it must be a name that {lazy.origin} defines"
                )
            lazy.node.attr = self.names[lazy.origin][lazy.node.attr]
            importers.setdefault(self.homes[lazy.node.attr], set()).add(lazy.importer)
        # That the package offers a name of an overlay does not keep that in flight.mpy.
        offered, self._imports["flight"] = self._imports["flight"], set()
        optional = offered & reached(self._imports, importers)
        for module in optional:
            importers.setdefault(module, set()).add("flight")
        roots = "flight", PUBLIC_MODULES[0], *(offered - optional)
        files = place(self._imports, importers, roots)
        for lazy in self._lazy:
            file = files[self.homes[lazy.node.attr]]
            lazy.node.value = ast.Call(ast.Name(LOADER, ast.Load()), [ast.Constant(file)], [])
        return files

    def public_names(self) -> tuple[str, ...]:
        names = [*self.names["flight"].values()]
        for module in PUBLIC_MODULES:  # a package defines nothing, and offers what it imports
            names += self.defined[module] or self.names[module].values()
        return tuple(name for name in names if not name.startswith("_"))

    def _resolve(
        self,
        statement: ast.ImportFrom,
        alias: ast.alias,
        names: dict[str, str],
        modules: dict[str, dict[str, str]],
    ) -> str:
        """Returns the module that it brings in."""
        origin = str(statement.module)
        if self._path(f"{origin}.{alias.name}").exists():
            self.include(origin := f"{origin}.{alias.name}")
            modules[alias.name] = self.names[origin]
        else:
            self.include(origin)
            names[alias.asname or alias.name] = self.names[origin][alias.name]
        return origin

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
class _LazyImports(ast.NodeTransformer):
    """Turns each import of ours that is not at the top of its module into assignments."""

    module: str
    found: list[_LazyImport]

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.body = list(_at_run_time(node.body))
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | list[ast.Assign]:
        if not _is_ours(node):
            return node
        assignments = []
        for alias in node.names:
            fetch = ast.Attribute(ast.Constant(None), alias.name, ast.Load())
            self.found.append(_LazyImport(self.module, str(node.module), fetch))
            local = ast.Name(alias.asname or alias.name, ast.Store())
            assignments.append(ast.copy_location(ast.Assign([local], fetch), node))
        return assignments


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
