"""Links `flight` into one module, and compiles that for MicroPython.

On MicroPython each module costs heap for its own table of names and constants, and so does each
line number and local name. Linked and compiled, the same code takes a quarter less.
"""

import ast
import builtins
import hashlib
import subprocess
import symtable
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import distributions
from pathlib import Path

import flight
from ground.errors import InputError, LinkError
from ground.files import write_atomically
from hil.cache import cache_folder
from hil.shrink import shrink

# These stay importable under their own names, as aliases of the one module.
PUBLIC_MODULES = ("flight.link.application", "flight.link.streams", "flight.snapshot")
_PACKAGE = Path(flight.__file__).parent
_TOOLS = Path(__file__), Path(__file__).with_name("shrink.py")
_ALIASES = """
import sys
for _name in {names}:
    sys.modules[_name] = sys.modules[__name__]
"""


def link() -> str:
    """The source of one module that holds all the code of the public ones."""
    linker = _Linker(_PACKAGE)
    for name in ("flight", *PUBLIC_MODULES):
        linker.include(name)
    aliases = ast.parse(_ALIASES.format(names=("flight.link", *PUBLIC_MODULES)))
    public = {
        linked
        for module in ("flight", *PUBLIC_MODULES)
        for name, linked in linker.names[module].items()
        if not name.startswith("_")
    }
    return ast.unparse(shrink(ast.Module(linker.statements + aliases.body, []), public)) + "\n"


def cached_bundle() -> bytes:
    """`compile_bundle`, which takes a second, remembered while its inputs stay the same."""
    digest = hashlib.sha256(" ".join(d.version for d in distributions(name="mpy-cross")).encode())
    for source in [*_TOOLS, *sorted(_PACKAGE.rglob("*.py"))]:
        digest.update(source.read_bytes())
    path = cache_folder() / f"flight-{digest.hexdigest()[:24]}.mpy"
    with suppress(OSError):
        return path.read_bytes()
    bundle = compile_bundle()
    with suppress(OSError, InputError):  # the cache only saves time
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, bundle)
    return bundle


def compile_bundle() -> bytes:
    """The content of `flight.mpy`."""
    try:
        import mpy_cross
    except ImportError as error:
        raise LinkError("compiling needs mpy-cross: `pip install 'orbit-lookout[hil]'`") from error
    with tempfile.TemporaryDirectory(prefix="lookout-") as folder:
        source = Path(folder, "flight.py")
        source.write_text(link())
        arguments = "-O3", "-X", "heapsize=16M", "-s", source.name, str(source)
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        output = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            raise LinkError(f"mpy-cross failed: {output.strip()}")
        return source.with_suffix(".mpy").read_bytes()


@dataclass
class _Linker:
    """`names` gives, for each module, the linked name of each of its globals."""

    package: Path
    statements: list[ast.stmt] = field(default_factory=list)
    names: dict[str, dict[str, str]] = field(default_factory=dict)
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
        for name in _defined_in(tree):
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
    """Renames a local or parameter along with the global that it shadows, so it still does."""

    names: dict[str, str]
    modules: dict[str, dict[str, str]]

    def visit_Module(self, node: ast.Module) -> ast.AST:
        for definition in _definitions(node.body):
            definition.name = self.names[definition.name]
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.body = list(_at_run_time(node.body))
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self.names.get(node.id, node.id), node.ctx)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(self.names.get(node.arg, node.arg))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id in self.modules:
            return ast.Name(self.modules[node.value.id][node.attr], node.ctx)
        return self.generic_visit(node)


def _definitions(body: list[ast.stmt]) -> Iterator[ast.FunctionDef | ast.ClassDef]:
    for statement in body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            yield statement
        elif isinstance(statement, ast.If):
            yield from _definitions(statement.body + statement.orelse)
