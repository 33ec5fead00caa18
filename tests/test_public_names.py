"""What the manual tells people to import is what the packages export."""

import re
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
MODULE = r"(?:ground|hil|sim)(?:\.\w+)+"


def documented_names():
    for page in sorted(DOCS.glob("*.md")):
        text = page.read_text(encoding="utf-8")
        for module, names in re.findall(rf"^from ({MODULE}) import (.+)", text, re.M):
            yield from ((module, name) for name in names.split(", "))
        for dotted in re.findall(rf"`({MODULE})", text):
            module, _, name = dotted.rpartition(".")
            if not (hasattr(import_module(module), "__path__") and find_spec(dotted)):
                yield module, name


def test_every_documented_name_is_exported():
    names = set(documented_names())
    assert len(names) > 25
    for module_name, name in sorted(names):
        module = import_module(module_name)
        assert name in getattr(module, "__all__", ()), f"{module_name}.{name}"
        assert hasattr(module, name)
