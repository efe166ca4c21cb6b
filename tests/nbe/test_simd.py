import importlib.util
import sys

import numba.extending
import numpy as np
import pytest
import torch
from numba.core import cgutils

import lrsm
from nbe.encoders import kriging_conv, simd
from nbe.encoders.kriging_conv import KrigingConv


def imported_afresh(name, monkeypatch):
    spec = importlib.util.find_spec(f"nbe.encoders.{name}")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, module)
    spec.loader.exec_module(module)
    return module


def test_vectors_are_in_use():
    assert simd.WIDTH == 8


def test_plain_loops_give_the_same_sums_when_numba_has_changed(monkeypatch):
    monkeypatch.delattr(numba.extending, "models")
    monkeypatch.delitem(sys.modules, "nbe.encoders.simd_intrinsics")
    with pytest.warns(RuntimeWarning, match="plain loops"):
        assert imported_afresh("simd", monkeypatch).WIDTH == 1
    plain = imported_afresh("fused_gram", monkeypatch)
    monkeypatch.undo()

    rng, sites = np.random.default_rng(0), lrsm.uniform_sites(30, seed=0)
    conv = KrigingConv([[0.1, 0.0], [0.3, 0.2], [0.6, 0.0]], nu=0.5).requires_grad_(False)
    observed = rng.random((30, 1, 3)) > [0, 0.2, 0.6]
    x = torch.from_numpy(
        observed * np.concatenate([np.ones((30, 1, 3)), rng.normal(size=(30, 3, 3))], axis=1)
    )
    neighbors = lrsm.nearest_predecessors(sites, 12)
    expected = conv.stencils(sites, neighbors).compiled.gram(x, [slice(None)])
    monkeypatch.setattr(kriging_conv, "FusedFilters", plain.FusedFilters)
    found = conv.stencils(sites, neighbors).compiled.gram(x, [slice(None)])
    torch.testing.assert_close(found, expected, rtol=1e-10, atol=1e-10)


def test_a_change_that_shows_only_on_compiling_is_caught_too(monkeypatch):
    intrinsics = sys.modules["nbe.encoders.simd_intrinsics"]
    monkeypatch.setattr(
        intrinsics, "_use_every_operation", numba.njit(intrinsics._use_every_operation.py_func)
    )
    monkeypatch.setattr(intrinsics, "cgutils", type(cgutils)("emptied"))
    with pytest.warns(RuntimeWarning, match="plain loops"):
        assert imported_afresh("simd", monkeypatch).WIDTH == 1
