"""What differs on users' machines: encodings, default types, devices and libraries' versions."""

import json
import sys
import types

import numpy as np
import pytest
import torch
from click.testing import CliRunner
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

import lrsm
import nbe
from nbe.checkpoint import shipped_checkpoints
from nbe.training import run as training
from tailfield.cli import main

SITES = lrsm.uniform_sites(30, seed=0)
ELSEWHERE = torch.device("meta")


@pytest.fixture(scope="module")
def u():
    fields = lrsm.simulate(SITES, 12, alpha=0.3, rho=0.1, seed=0)
    fields[0, :3] = np.nan
    return fields


def assert_same(first, second):
    for name in first.parameters:
        np.testing.assert_allclose(first.quantiles[name], second.quantiles[name], rtol=2e-3, atol=1e-4)


def test_commands_print_in_the_encoding_of_windows(u, tmp_path):
    rows = (
        f"Łódź {j},{x},{y},{2000 + t},{u[t, j] * (j > 0)}"
        for j, (x, y) in enumerate(SITES)
        for t in range(12)
    )
    (tmp_path / "a.csv").write_text("\n".join(["site,x,y,year,value", *rows]), "utf-8")

    def run(*words):
        return CliRunner(charset="cp1252").invoke(main, words, catch_exceptions=False)

    assert run("analyze", "--help").exit_code == 0
    printed = run("estimate", str(tmp_path / "a.csv"))
    assert printed.exit_code == 0 and "alpha" in printed.stdout and "?" not in printed.output
    assert "Łódź 0" in " ".join(
        json.loads(run("estimate", str(tmp_path / "a.csv"), "--json").stdout)["warnings"]
    )
    assert "nu = 0.5" in run("estimate", str(tmp_path / "a.csv"), "--nu", "1").stderr


@pytest.mark.parametrize("name", sorted(set(shipped_checkpoints()) - {"processes"}))
def test_estimates_do_not_depend_on_the_default_dtype(name, u):
    expected = nbe.load(name).estimate(u, SITES)
    torch.set_default_dtype(torch.float64)
    try:
        assert_same(nbe.load(name).estimate(u, SITES), expected)
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.parametrize("model", ["kriging", "piloted"])
def test_training_in_double_precision(composed, tmp_path, u, model):
    small = (
        "data.steps_per_epoch=2",
        "data.fresh_per_epoch=32",
        "data.validation_size=8",
        "trainer.max_epochs=2",
    )
    quiet = "experiment=smoke", "trainer.enable_progress_bar=false", f"model={model}", f"out={tmp_path}"
    training.train(composed("train", *quiet, *small, "+trainer.precision=64-true"))
    weights = torch.load(tmp_path / "last.ckpt", weights_only=True)["state_dict"]
    assert {value.dtype for value in weights.values()} == {torch.float64}
    assert 0 < nbe.load(tmp_path / "last.ckpt").estimate(u, SITES).median("alpha") < 1


class SecondDevice(TorchFunctionMode):
    """Computes on the CPU, but holds marked tensors to a GPU's rules: no NumPy, and no mixing with others."""

    def __torch_function__(self, function, types, arguments=(), keywords=None):
        keywords, name = dict(keywords or {}), function.__name__
        tensors = [leaf for leaf in tree_leaves((arguments, keywords)) if isinstance(leaf, torch.Tensor)]
        away = any(hasattr(tensor, "away") for tensor in tensors)
        if name == "__get__" and away and function.__self__.__name__ in ("device", "is_cpu"):
            return ELSEWHERE if function.__self__.__name__ == "device" else False
        assert not (away and name in ("numpy", "__array__")), "NumPy needs the tensor on the CPU"
        named = [one for one in (*arguments, keywords.get("device")) if isinstance(one, torch.device)]
        if named or name == "cpu":
            away = named == [ELSEWHERE]
            arguments = [torch.device("cpu") if isinstance(one, torch.device) else one for one in arguments]
            result = function(
                *arguments, **keywords | ({"device": "cpu"} if "device" in keywords else {})
            ).clone()
        elif name == "to" and isinstance(arguments[-1], torch.Tensor):
            away, result = hasattr(arguments[-1], "away"), function(*arguments).clone()
        else:
            # A GPU takes the CPU's scalars and indices.
            here = [
                one for one in tensors if not hasattr(one, "away") and one.ndim and one.is_floating_point()
            ]
            assert not (away and here), f"{name} mixes devices"
            result = function(*arguments, **keywords)
        for leaf in tree_leaves(tuple(result) if isinstance(result, tuple) else result):
            if away and isinstance(leaf, torch.Tensor):
                leaf.away = True
        return result


@pytest.mark.parametrize("name", ["nu0.5-known", "nu0.5-ranks", "general"])
def test_an_estimator_keeps_to_its_device(name, u):
    expected, estimator = nbe.load(name).estimate(u, SITES), nbe.load(name)
    for tensor in (*estimator._network.parameters(), *estimator._network.buffers()):
        tensor.away = True
    with SecondDevice():
        assert_same(estimator.estimate(u, SITES), expected)


def test_a_mac_trains_on_its_cpu(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert training._accelerator("auto") == "cpu"
    for refused in (lambda: training._accelerator("gpu"), lambda: nbe.load("nu0.5-ranks", device="mps")):
        with pytest.raises(lrsm.InputError, match="float64"):
            refused()


def test_draws_reach_arviz_1(monkeypatch):
    """That version needs Python 3.12, so its `from_dict(data, *, …)` is stood in for."""
    monkeypatch.setitem(
        sys.modules, "arviz", types.SimpleNamespace(__version__="1.3.0", from_dict=lambda data: data)
    )
    draws, about = {"alpha": np.zeros((2, 5))}, {"method": "full", "nu": 0.5, "n_sites": 3, "n_times": 2}
    fit = lrsm.Fit(**about, levels=np.array([0.5]), quantiles={"alpha": np.zeros(1)}, draws=draws)
    assert fit.to_arviz() == {"posterior": draws}
