"""`assess` with its defaults against published Monte Carlo probabilities.

    python benchmarks/assess_cases.py FOLDER

FOLDER holds cara/, alfano/ and omitron/ from NASA's CARA Analysis Tools, each with an
expected.csv. The exit status is 1 if a case is outside its tolerance.
"""

import csv
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from ground.assess import assess
from ground.formats import read_cdm

Case = tuple[Path, float, float]  # the CDM, its radius in metres, and the published probability


def rows(folder: Path) -> list[dict[str, str]]:
    return list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))


def cara(folder: Path) -> Iterator[Case]:
    for row in rows(folder):
        yield folder / f"{row['Conjunction_ID']}.cdm", float(row["HBR_m"]), float(row["PcSDMC"])


def alfano(folder: Path) -> Iterator[Case]:
    for row in rows(folder):
        if (path := folder / f"AlfanoTestCase{int(row['case']):02}.cdm").exists():
            yield path, float(row["hbr_m"]), float(row["pc_monte_carlo_1e8"])


def omitron(folder: Path) -> Iterator[Case]:
    """Where the table's value is the 2D one, its remark ends with the Monte Carlo or 3D one."""
    for row in rows(folder):
        _, found, better = row["published_in"].rpartition(" value is ")
        expected = better.rstrip(")") if found else row["pc"]
        yield folder / row["file"], float(row["hbr_m"]), float(expected)


def main(root: Path) -> int:
    misses = 0
    for cases, tolerance in ((cara, 0.10), (alfano, 0.05), (omitron, 0.10)):
        print(f"\n{cases.__name__:<34}{'published':>10}{'3D':>9}{'2D':>9}  2D test   CPU s")
        for path, radius_m, expected in cases(root / cases.__name__):
            start = time.process_time()
            result = assess(read_cdm(path), radius_m)
            seconds = time.process_time() - start
            best, flat = (
                value / expected - 1.0 if expected else value
                for value in (result.probability, result.probability_2d)
            )
            missed = abs(best) > tolerance
            misses += missed
            print(
                f"{path.stem[:33]:<34}{expected:10.2e}{best:+9.1%}{flat:+9.0%}  "
                f"{'fails' if result.reasons else 'holds':<8}{seconds:7.2f}{'  MISSED' * missed}"
            )
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
