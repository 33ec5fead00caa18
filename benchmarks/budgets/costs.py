"""What the slices in flight/maths/costs.py really cost: `python benchmarks/budgets/costs.py`.

A copy of the source is made in which every `yield` first notes the heap blocks made since the one
before. It plays both skies on MicroPython, and each line's count is printed beside what it yielded.
"""

import ast
import sys
import tempfile
from pathlib import Path

import skies
from run import ROOMY_KIB, Rig

SKIES = {"leo": (skies.leo, 16, 360), "geo": (skies.geo, 16, 700)}
BLOCK = 32  # bytes
STEP_BEGINS = "budget = self._front.run"
METER = f"""
import gc
sites, mark = {{}}, [0]
def note(site, cost):
    blocks = (gc.mem_alloc() - mark[0]) // {BLOCK}
    totals = sites.setdefault(site, [0, 0, 0])
    totals[0] += 1
    totals[1] += cost
    totals[2] += blocks
    mark[0] = gc.mem_alloc()
    return cost
def begin():
    gc.collect()
    mark[0] = gc.mem_alloc()
"""


class Metering(ast.NodeTransformer):
    """Only yields that name a cost: the others hand out records."""

    def __init__(self, sites: list[str], name: str) -> None:
        self.sites, self.name = sites, name

    def visit_Yield(self, node: ast.Yield) -> ast.AST:
        if node.value is None or "costs." not in ast.unparse(node.value):
            return node
        self.sites.append(f"{self.name}:{node.lineno} {ast.unparse(node.value)[:50]}")
        call = f"meter.note({len(self.sites) - 1}, {ast.unparse(node.value)})"
        return ast.Yield(ast.parse(call, mode="eval").body)


def instrument(folder: Path) -> list[str]:
    sites: list[str] = []
    for path in sorted((folder / "flight").rglob("*.py")):
        source = ast.unparse(Metering(sites, path.name).visit(ast.parse(path.read_text())))
        source = source.replace(STEP_BEGINS, f"meter.begin(); {STEP_BEGINS}")
        path.write_text("import meter\n" + source)
    (folder / "meter.py").write_text(METER)
    with (folder / "probe.py").open("a") as probe:
        probe.write("    import meter\n    for site in meter.sites:\n")
        probe.write("        print('site', site, *meter.sites[site])\n")
    return sites


def main(names: list[str]) -> None:
    for name in names or SKIES:
        make, tracks, seconds = SKIES[name]
        with tempfile.TemporaryDirectory() as scratch:
            rig = Rig(Path(scratch), make(tracks, seconds))
            sites = instrument(rig.folder)
            rows = rig.from_source(ROOMY_KIB // 2)["site"]
        print(f"{name}: {rows[:, 3].sum() / seconds:,.0f} blocks a frame")
        print("  share   calls  yielded  counted")
        for site, calls, yielded, counted in rows[rows[:, 3].argsort()[::-1]]:
            figures = f"{calls:7.0f} {yielded / calls:8.0f} {counted / calls:8.0f}"
            print(f"{counted / rows[:, 3].sum():7.1%} {figures}  {sites[int(site)]}")


if __name__ == "__main__":
    main(sys.argv[1:])
