"""A general fit in words."""

import numpy as np
import pytest

import lrsm
from tailfield.present import wording


def general_fit(**changes):
    quantiles = {
        "alpha": [0.1, 0.2, 0.3],
        "rho": [150, 210, 300],
        "nugget": [0.05, 0.1, 0.2],
        "smoothness": [1.2, 1.6, 2.0],
        "fine_range": [30, 40, 60],
        "broad_share": [0.3, 0.5, 0.7],
        "broad_range": [400, 600, 900],
        "anisotropy": [1.7, 2.0, 2.4],
        "direction": [165, 177, 190],
    } | changes
    arrays, levels = (
        {name: np.array(three) for name, three in quantiles.items()},
        np.array([0.025, 0.5, 0.975]),
    )
    return lrsm.Fit(method="neural", nu=0.5, n_sites=50, n_times=40, levels=levels, quantiles=arrays)


@pytest.mark.parametrize(
    ("direction", "words"),
    [
        ([165, 177, 190], "twice as far east–west as north–south"),
        ([80, 95, 110], "twice as far north–south as east–west"),
        ([30, 40, 50], "twice as far northeast–southwest as northwest–southeast"),
    ],
)
def test_the_direction_is_a_compass_bearing(direction, words):
    reach, scales, stretch, _ = wording.correlation_findings(general_fit(direction=direction))
    assert "210 km" in reach.lead and "two spatial scales" in scales.lead and words in stretch.lead


def test_what_the_data_do_not_determine_is_left_out():
    fit = general_fit(direction=[5, 90, 175], broad_share=[0, 0.2, 0.6])
    text = " ".join(map(str, wording.correlation_findings(fit)))
    assert "direction" not in wording.shown_rows(fit) and "north" not in text and "600 km" not in text


def test_a_failed_check_is_named_and_qualifies_the_verdict():
    fit = general_fit()
    fit.checks = {"chi": {"label": "χ at a high level", "misfit": 0.2, "limit": 0.1, "warns": False}}
    assert "passes" in wording.checks_finding(fit).lead and "caution" not in wording.verdict(fit).text
    fit.checks["chi"]["warns"] = True
    assert "χ at a high level" in wording.checks_finding(fit).lead and "caution" in wording.verdict(fit).text
