"""The calibration that tracks share, against one joint solution over all their observations."""

import numpy as np
import pytest

from flight import Config
from flight.constants import ARCSEC
from flight.estimation.bordered import RESIDUAL, SIZE
from flight.estimation.calibration import solved
from flight.estimation.model import Assumptions, Model
from flight.estimation.solution import best_solution
from flight.estimation.stored_matrix import StoredMatrix
from flight.maths.jobs import finish
from flight.maths.triangle import leading_block
from flight.sensing.sensor_errors import CLOCK, RANGE_BIAS
from tests.flight.estimation.linear import Arc, joint


class Tracks:
    """Three tracks of one sensor, each counted in its calibration."""

    def __init__(self, config):
        self.model, self._random = Model(config), np.random.default_rng(0)
        self.calibration = self.model.calibration
        self.sigmas = np.array(self.calibration.sigmas)
        self._biases = self._random.normal(0.0, self.sigmas)
        self.arcs, self.matrices = [None] * 3, [StoredMatrix() for _ in range(3)]
        for index in range(3):
            self.refit(index)

    def draw(self):
        return Arc.draw(self._random, self.sigmas, self._biases)

    def refit(self, index):
        self.arcs[index], matrix = self.draw(), self.matrices[index]
        self.calibration.count(-1.0, matrix)
        matrix.store(self.arcs[index].filtered()[0], [0.0] * 8)
        self.calibration.count(1.0, matrix)

    def retire(self, index):
        self.calibration.retire(self.matrices[index])
        self.matrices[index].clear()

    def assert_solves(self, arcs, evidence=None):
        estimate, _, chi_square = joint(arcs, self.sigmas)
        _, terms, found = solved(evidence or self.calibration.evidence(), self.sigmas)
        np.testing.assert_allclose(terms, estimate[-12:], rtol=1e-6)
        assert found == pytest.approx(chi_square)


@pytest.fixture(params=[{}, {"directions": "star-relative"}], ids=["every term", "some absent"])
def tracks(request):
    return Tracks(Config(**request.param))


def test_the_shares_add_up_to_the_joint_solution(tracks):
    tracks.assert_solves(tracks.arcs)


def test_a_refit_replaces_the_tracks_share(tracks):
    tracks.refit(1)
    tracks.assert_solves(tracks.arcs)


def test_a_retired_track_counts_once_also_when_all_is_summed_afresh(tracks):
    tracks.retire(0)
    tracks.assert_solves(tracks.arcs)
    tracks.calibration.recount(tracks.matrices)
    tracks.assert_solves(tracks.arcs)
    tracks.assert_solves(tracks.arcs[:1], tracks.calibration.archived())


def test_evidence_that_no_track_holds_counts_once(tracks):
    extra = tracks.draw()
    tracks.calibration.remember(extra.filtered()[0], RESIDUAL)
    tracks.assert_solves([*tracks.arcs, extra])
    tracks.calibration.recount(tracks.matrices)
    tracks.assert_solves([*tracks.arcs, extra])


def test_a_share_that_is_not_finite_is_left_out(tracks):
    tracks.matrices[2].values[-1] = float("nan")
    tracks.calibration.recount(tracks.matrices)
    tracks.assert_solves(tracks.arcs[:2])


def test_the_archive_fades_by_e_in_a_day_and_living_tracks_do_not(tracks):
    tracks.retire(0)
    archive, total = np.array(tracks.calibration.archive), np.array(tracks.calibration.total)
    for time in 0.0, 40000.0, 86400.0:
        tracks.calibration.fade(time)
    np.testing.assert_allclose(tracks.calibration.archive, archive / np.e)
    np.testing.assert_allclose(tracks.calibration.total, total - archive + archive / np.e)


def test_each_track_gets_the_joint_estimate_and_covariance_of_its_state(tracks):
    tracks.retire(0)
    estimate, covariance, chi_square = joint(tracks.arcs, tracks.sigmas)
    for index in 1, 2:
        matrix, own = tracks.matrices[index], slice(8 * index, 8 * index + 8)
        assumed = Assumptions(tracks.model, tracks.calibration.evidence(without=matrix))
        solution = finish(best_solution(assumed, matrix.load(SIZE)))
        # A stored matrix keeps its sensitivities in single precision.
        np.testing.assert_allclose(solution.correction, estimate[own], atol=1e-6)
        found = leading_block(solution.covariance, 8)
        np.testing.assert_allclose(found, covariance[own, own], atol=1e-7)
        np.testing.assert_allclose(
            matrix.correction_given(estimate[-12:]), estimate[own], atol=1e-6
        )
        assert solution.chi_square == pytest.approx(chi_square)


def test_the_report_gives_the_joint_sigmas_in_its_own_units(tracks):
    estimate, covariance, _ = joint(tracks.arcs, tracks.sigmas)
    terms, sigmas = estimate[-12:], np.sqrt(np.diag(covariance))[-12:]
    report = tracks.calibration.report()
    for name, term, unit in [
        ("misalignment_arcsec", slice(3), ARCSEC),
        ("clock_offset_s", CLOCK, 1.0),
        ("range_bias_m", RANGE_BIAS, 1e-3),
    ]:
        np.testing.assert_allclose(getattr(report, name), terms[term] / unit, rtol=1e-6)
        np.testing.assert_allclose(getattr(report, "sigma_" + name), sigmas[term] / unit, rtol=1e-6)
