import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch

import lrsm
import nbe
from nbe.training.module import EstimatorModule
from nbe.training.run import train

SITES = lrsm.uniform_sites(40, seed=0)
U = lrsm.simulate(SITES, 10, alpha=0.3, rho=0.1, seed=0)
BRIEF = ("trainer.max_epochs=1", "data.steps_per_epoch=4", "data.fresh_per_epoch=48")


def weights(path):
    return torch.load(path, weights_only=True)["state_dict"]


@pytest.fixture(scope="module")
def unbroken(settings, tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    train(settings(f"out={out}"))
    return out


def test_a_run_leaves_metrics_and_plots(unbroken):
    metrics = pd.read_csv(unbroken / "csv/version_0/metrics.csv")
    assert (
        metrics["train/lr"].max() == pytest.approx(3e-3, rel=0.1) and metrics["train/gradient_norm"].min() > 0
    )
    assert {
        f"val/{kind}_{name}"
        for kind in ("coverage", "interval_score", "error", "width", "contraction")
        for name in ("alpha", "rho")
    } < set(metrics)
    assert {path.name for path in (unbroken / "plots").iterdir()} == {"recovery.png", "calibration.png"}
    assert not torch.equal(weights(unbroken / "last.ckpt")["network.encoder.mixing"], torch.eye(4))
    assert nbe.load(unbroken / "best.ckpt").estimate(U, SITES).parameters == ("alpha", "rho")


@pytest.mark.parametrize("epoch", [1, 2])
def test_an_interrupted_run_resumes_to_the_same_weights(settings, unbroken, tmp_path, monkeypatch, epoch):
    def die(module, outputs, batch, index):
        if module.current_epoch == epoch:
            raise MemoryError

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(EstimatorModule, "on_train_batch_end", die)
        train(settings(f"out={tmp_path}"))
    nbe.load(tmp_path / "best.ckpt")
    train(settings(f"out={tmp_path}"))
    for name in ("last.ckpt", "best.ckpt"):
        torch.testing.assert_close(weights(tmp_path / name), weights(unbroken / name), rtol=0, atol=0)


def test_another_run_s_folder_and_bad_settings_are_refused(settings, unbroken, tmp_path):
    with pytest.raises(FileExistsError, match=r"other `seed` settings \(seed=0\)"):
        train(settings(f"out={unbroken}", "seed=1"))
    with pytest.raises(FileExistsError, match=r"\(model=kriging\)"):
        train(settings(f"out={unbroken}", "model=piloted"))
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="cannot write"):
        train(settings(f"out={tmp_path}/file/run"))
    with pytest.raises(ValueError, match="levels must rise"):
        train(settings(f"out={tmp_path}", "data.levels=[0.5,0.1,0.9]"))


def test_overrides_reach_the_checkpoint_and_tensorboard(settings, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    changes = ["data=ranks", "data.nu=1.0", "data.priors.alpha=[0.2,0.6]", "data.levels=[0.1,0.5,0.9]"]
    train(settings(f"out={tmp_path}", *BRIEF, *changes, "logger=tensorboard"))
    fit = nbe.load(tmp_path / "best.ckpt").estimate(30 * U, SITES)
    assert fit.nu == 1 and "nugget" in fit.parameters and "10%" in str(fit)
    assert 0.2 <= fit.interval("alpha", 0.8)[0] <= fit.interval("alpha", 0.8)[1] <= 0.6
    tags = EventAccumulator(str(tmp_path / "tensorboard/version_0")).Reload().Tags()
    assert "val/coverage_nugget" in tags["scalars"] and set(tags["images"]) == {"recovery", "calibration"}


def test_the_published_network_trains_and_estimates(settings, tmp_path):
    train(settings(f"out={tmp_path}", *BRIEF, "model=spatial_gnn"))
    estimator, shuffle = nbe.load(tmp_path / "best.ckpt"), np.random.default_rng(0).permutation(40)
    first, again = estimator.estimate(U, SITES), estimator.estimate(U[:, shuffle], SITES[shuffle])
    np.testing.assert_allclose(first.quantiles["alpha"], again.quantiles["alpha"], atol=1e-5)


def test_the_piloted_network_trains_at_any_smoothness(settings, tmp_path):
    train(
        settings(
            f"out={tmp_path}",
            *BRIEF,
            "trainer.max_epochs=2",
            "model=piloted",
            "data.nu=1.0",
            "model.least_widening=1.04",
        )
    )
    sites = lrsm.uniform_sites(300, seed=1)
    fit = nbe.load(tmp_path / "best.ckpt").estimate(
        lrsm.simulate(sites, 40, alpha=0.7, rho=0.08, nu=1, seed=1), sites
    )
    assert fit.median("alpha") == pytest.approx(0.7, abs=0.1)
    assert fit.median("rho") == pytest.approx(0.08, rel=0.1)
    assert (weights(tmp_path / "best.ckpt")["network.head.widening"] >= 1.04).all()


def run_script(root, folder, *arguments):
    command = [sys.executable, root / "train.py", *arguments, "experiment=smoke", "out=run", *BRIEF]
    environment = os.environ | {"WANDB_ERROR_REPORTING": "false"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    return done


def test_a_sweep_gives_each_run_its_folder_and_offline_wandb_run(root, tmp_path):
    done = run_script(root, tmp_path, "-m", "seed=0,1", "logger=wandb")
    assert "Epoch 0" in done.stdout and [path.name for path in tmp_path.iterdir()] == ["run"]
    for job in "01":
        (run,) = (tmp_path / "run" / job).glob("wandb/offline-run-*")
        assert b"val/coverage_alpha" in next(run.glob("*.wandb")).read_bytes()
        assert list(run.glob("files/media/images/recovery*"))
    first, second = (weights(tmp_path / "run" / job / "best.ckpt") for job in "01")
    assert not torch.equal(first["network.head.linear.bias"], second["network.head.linear.bias"])


def test_two_processes_train_together_on_different_data(root, tmp_path):
    run_script(root, tmp_path, "trainer=ddp", "trainer.accelerator=cpu", "cache=pool")
    first, second = (
        torch.load(path, weights_only=True)["truth"] for path in (tmp_path / "pool").glob("train-*.pt")
    )
    assert not set(first[:, 0].tolist()) & set(second[:, 0].tolist())
    assert np.isfinite(nbe.load(tmp_path / "run/best.ckpt").estimate(U, SITES).median("alpha"))


def held_out_error_over_the_prior_s(settings, out, parameter, *overrides):
    """With the graph layers fixed throughout, so that only the main stage can have taught the network."""
    data = (
        "data.fresh_per_epoch=480",
        "data.group_size=12",
        "data.n_times=[15,15]",
        "data.validation_size=180",
    )
    model = ("model.width=32", "model.head_width=32", "model.lr=0.01", "model.whitening_floor=0.1")
    effort = ("trainer.max_epochs=1", "data.steps_per_epoch=160", "callbacks=none")
    train(settings(f"out={out}", *data, *model, *effort, *overrides))
    metrics = pd.read_csv(out / "csv/version_0/metrics.csv").dropna(subset="val/loss").iloc[-1]
    return metrics[f"val/error_{parameter}"] / metrics[f"val/prior_error_{parameter}"]


@pytest.mark.parametrize(
    ("parameter", "overrides"),
    [("rho", ()), ("alpha", ("model.head=density",)), ("alpha", ("data=general", "model=general"))],
)
def test_held_out_error_beats_the_prior_s(settings, tmp_path, parameter, overrides):
    assert held_out_error_over_the_prior_s(settings, tmp_path, parameter, *overrides) < 0.88


def test_that_measure_exposes_a_network_that_has_learned_nothing(settings, tmp_path):
    assert (
        held_out_error_over_the_prior_s(settings, tmp_path, "rho", "model.lr=0", "data.steps_per_epoch=20")
        > 0.95
    )


@pytest.mark.parametrize("override", ["+trainer.max_steps=2", "+trainer.fast_dev_run=true"])
def test_a_run_that_writes_no_checkpoint_says_so(settings, tmp_path, override):
    message = train(settings(f"out={tmp_path}", *BRIEF, override))
    assert message.startswith("Wrote") == (tmp_path / "best.ckpt").exists()
    assert "no best.ckpt" in message


def test_lightning_s_own_settings_and_callbacks_can_be_set(settings, tmp_path):
    overrides = ("+trainer.num_sanity_val_steps=1", "+trainer.enable_model_summary=true", "callbacks=none")
    monitor = "+callbacks.rate._target_=lightning.pytorch.callbacks.LearningRateMonitor"
    train(settings(f"out={tmp_path}", *BRIEF, *overrides, monitor))
    assert "lr-SOAP" in pd.read_csv(tmp_path / "csv/version_0/metrics.csv")
    assert (tmp_path / "best.ckpt").exists() and not (tmp_path / "plots").exists()
    with pytest.raises(lrsm.InputError, match="not one of lightning"):
        train(settings(f"out={tmp_path}/other", *BRIEF, "+trainer.speed=2"))
