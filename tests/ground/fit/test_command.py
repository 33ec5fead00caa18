"""`lookout fit` as users run it, and the examples of docs/fit.md."""

import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path

import erfa
import numpy as np
import pytest

from ground.formats import read_ephemeris, read_orbit
from sim.campaign.plan import plan_campaign
from sim.campaign.run import run_case

ROOT = Path(__file__).resolve().parents[3]
MYKOLAIV = (ROOT / "examples/papers/mykolaiv.csv", "--site=46.9723,31.9730,54", "--sigma-arcsec=3")


def documented(language):
    return (ROOT / "docs/fit.md").read_text().split(f"```{language}\n")[1].split("```")[0]


def lookout(*arguments, cwd=ROOT):
    command = [Path(sys.executable).with_name("lookout"), *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    (folder / "examples").symlink_to(ROOT / "examples")
    done = lookout(*shlex.split(documented("sh").replace("\\\n", ""))[1:], cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


def test_the_example_prints_what_the_page_shows(example):
    assert example[1].splitlines()[:4] == documented("text").splitlines()[:4]


def test_the_files_agree_with_each_other(example):
    folder, _ = example
    orbit, ephemeris = read_orbit(folder / "orbit.opm"), read_ephemeris(folder / "next.oem")
    assert ephemeris.state(orbit.epoch_ns)[0] == pytest.approx(orbit.position, abs=1e-5)
    assert np.diag(ephemeris.covariance(orbit.epoch_ns)) == pytest.approx(
        np.diag(orbit.covariance), rel=1e-4
    )
    assert "21 of 24 rows fit" in (folder / "fit.html").read_text()


def test_pointing_starts_at_the_last_observation(example):
    first = next(csv.DictReader((example[0] / "pointing.csv").read_text().splitlines()))
    assert float(first["ra_deg"]) == pytest.approx(15 * (19 + 25 / 60 + 40.43 / 3600), abs=0.003)
    assert float(first["dec_deg"]) == pytest.approx(-(15 + 14 / 60 + 58.84 / 3600), abs=0.003)
    # ERFA's chain for a star, with no air. It adds annual aberration, up to 0.006 degrees.
    star = *np.radians([float(first["ra_deg"]), float(first["dec_deg"])]), 0, 0, 0, 0
    utc, site = erfa.dtf2d("UTC", 2004, 6, 21, 23, 9, 7.63), np.radians([31.9730, 46.9723])
    azimuth, zenith, *_ = np.degrees(erfa.atco13(*star, *utc, -0.47, *site, 54, 0, 0, 0, 0, 0, 0))
    assert float(first["az_deg"]) == pytest.approx(azimuth, abs=0.01)
    assert float(first["el_deg"]) == pytest.approx(90 - zenith, abs=0.01)


def test_mykolaiv_from_a_guess_loses_its_three_bad_rows(example):
    done = lookout("fit", *MYKOLAIV, "--guess", example[0] / "orbit.opm", "--json")
    result = json.loads(done.stdout)
    assert result["rejected"] == [19, 20, 21]
    assert result["rms_arcsec"] < 4
    assert result["orbit"]["epoch_utc"].startswith("2004-06-21T23:09:07.63")
    assert result["orbit"]["elements"]["period_min"] == pytest.approx(1435.5, abs=0.11)


def test_the_python_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(documented("python"), {})
    assert capsys.readouterr().out.startswith("[19, 20, 21]")


def test_a_short_arc_exits_with_3(tmp_path):
    short = tmp_path / "short.csv"
    short.write_text("\n".join(MYKOLAIV[0].read_text().splitlines()[:1] + _night_three()))
    done = lookout("fit", short, *MYKOLAIV[1:], "--json")
    assert (done.returncode, done.stdout) == (3, "")
    assert "does not fix" in done.stderr


def _night_three():
    return [line for line in MYKOLAIV[0].read_text().splitlines() if line.startswith("3,")]


def test_an_input_is_never_overwritten(tmp_path):
    table = tmp_path / "rows.csv"
    table.write_bytes(MYKOLAIV[0].read_bytes())
    done = lookout("fit", table, *MYKOLAIV[1:], "--pointing", table)
    assert done.returncode == 2
    assert table.read_bytes() == MYKOLAIV[0].read_bytes()


def test_a_campaign_scores_the_fit():
    result = run_case(plan_campaign("leo-geo", estimator="fit"), 0)
    assert [score.rms_m < 3 * score.bound_m for score in result.orbits] == [True] * 4
