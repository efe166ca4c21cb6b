"""A stored posterior, and the checkpoint of a `Model`, open as they were written."""

from pathlib import Path

import numpy as np

import lrsm
import nbe

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_checkpoint_format_3_gives_the_posterior_that_was_stored_in_format_1():
    stored = lrsm.Posterior.load(FIXTURES / "posterior-format1.npz")
    sites = 100 * lrsm.uniform_sites(20, seed=0)
    fields = nbe.process("gaussian").draw({"rho": 30.0, "power": 1.0, "nugget": 0.1}, sites, 10, seed=0)
    posterior = nbe.load(FIXTURES / "process-format3.ckpt").estimate(fields, sites)
    assert stored.parameters == posterior.parameters == ("rho", "power", "nugget")
    assert stored.settings["process"] == "gaussian" and stored.rows["rho"].is_length
    for name in stored.parameters:
        np.testing.assert_allclose(posterior.summary()[name], stored.summary()[name], rtol=2e-3)
        assert stored.draws[name].shape == (1, 2048)
