"""Killed processes and full disks."""

import multiprocessing
import os
import signal
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import torch
from click.testing import CliRunner

import likelihood
import lrsm
import nbe
import tailfield
from likelihood.joint import sampling
from nbe.training.run import train
from tailfield.cli import main
from tailfield.studies.study import evaluate

resource = pytest.importorskip("resource")

TRAINING = (
    "experiment=smoke",
    "trainer.enable_progress_bar=false",
    "data.steps_per_epoch=3",
    "model.end_to_end.share=0",
)
STUDY = ("study.methods=[{method:vecchia,setting:5}]",)


def killed_while_writing(run, settings, name, occurrence):
    """Run in a child that is killed just before the file `name` takes its place for the nth time."""

    def doomed():
        replace, seen = os.replace, []

        def dying(source, target):
            seen.extend([target] * (os.path.basename(target) == name))
            if len(seen) == occurrence:
                os.kill(os.getpid(), signal.SIGKILL)
            replace(source, target)

        os.replace = dying
        run(settings)

    child = multiprocessing.get_context("fork").Process(target=doomed)
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == -signal.SIGKILL


@contextmanager
def full_disk(room):
    """No file can grow past `room` bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_training_survives_a_kill_and_then_a_full_disk(composed, tmp_path):
    broken, unbroken = (composed("train", *TRAINING, f"out={tmp_path / name}") for name in "ab")
    train(unbroken)
    killed_while_writing(train, broken, "last.ckpt", 2)
    nbe.load(tmp_path / "a/best.ckpt")
    before = (tmp_path / "a/last.ckpt").read_bytes()
    with full_disk(2_000_000), pytest.raises(OSError, match=r"no room.*last\.ckpt"):
        train(broken)
    assert (tmp_path / "a/last.ckpt").read_bytes() == before
    train(broken)
    for name in ("last.ckpt", "best.ckpt"):
        first, second = (torch.load(tmp_path / run / name, weights_only=True)["state_dict"] for run in "ab")
        torch.testing.assert_close(first, second, rtol=0, atol=0)


def test_a_study_survives_a_kill(composed, tmp_path):
    broken, unbroken = (composed("evaluate", *STUDY, f"out={tmp_path / name}") for name in "ab")
    evaluate(unbroken)
    killed_while_writing(evaluate, broken, "1.json", 1)
    assert not (tmp_path / "a/summary.csv").exists()
    evaluate(broken)
    first, second = (pd.read_csv(tmp_path / run / "summary.csv").drop(columns="minutes") for run in "ab")
    pd.testing.assert_frame_equal(first, second)


def test_a_killed_joint_fit_goes_on_to_the_same_draws(tmp_path, monkeypatch):
    sites = lrsm.uniform_sites(10, seed=0)
    maxima = 30 - 2 * np.log(-np.log(lrsm.simulate(sites, 15, alpha=0.3, rho=0.2, seed=0)))

    def fit(checkpoint):
        options = {"nu": "general", "chains": 2, "warmup": 5, "draws": 8, "checkpoint": checkpoint}
        return likelihood.fit_joint(maxima, sites, **options).dependence.draws["broad_share"]

    whole = fit(None)
    monkeypatch.setattr(sampling, "_SECONDS_BETWEEN_CHECKPOINTS", 0.0)
    killed_while_writing(fit, tmp_path / "run.npz", "run.npz", 9)
    monkeypatch.setattr(sampling, "begin", None)
    np.testing.assert_allclose(fit(tmp_path / "run.npz"), whole, atol=1e-6)


def test_a_killed_analysis_damages_no_earlier_result(tmp_path):
    sites = 300 * lrsm.uniform_sites(12, seed=0)
    values = 30 - np.log(-np.log(lrsm.simulate(sites, 8, alpha=0.3, rho=60, nugget=0.1, seed=0)))
    year, site = np.indices(values.shape).reshape(2, -1)
    table = pd.DataFrame(
        {"x": sites[site, 0], "y": sites[site, 1], "year": 2000 + year, "value": values.ravel()}
    )

    def analyze(shift):
        options = {"methods": ["neural"], "holdout": 0, "overwrite": True}
        tailfield.analyze(table.assign(value=table["value"] + shift), tmp_path, **options)

    def results():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.name[0] != "."}

    analyze(0)
    before = results()
    killed_while_writing(analyze, 10, "held_out.csv", 1)  # All are written, and none has its name yet.
    assert results() == before and len(list(tmp_path.iterdir())) > len(before)
    analyze(10)
    assert tailfield.Analysis.load(tmp_path).season().gev.loc.mean() == pytest.approx(40, abs=1)
    assert {path.name for path in tmp_path.iterdir()} == set(before)


def test_a_command_names_a_full_disk_and_leaves_nothing_behind(tmp_path):
    with full_disk(200_000):
        result = CliRunner().invoke(main, ["example", "--out", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 2 and "room" in result.stderr and ".partial" not in result.stderr
    assert not list(tmp_path.iterdir())
