"""Notices, the table of parameters, keywords in messages, threads, and Numba's cache."""

import copy
import json
import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import lrsm
from lrsm import InputError, Notice, Parameter
from lrsm.parameters import PARAMETERS, TRANSFORMS
from lrsm.support.errors import respell_keywords
from lrsm.support.notices import codes, restored, with_codes
from lrsm.support.quantiles import draw_quantiles
from lrsm.support.threads import one_ahead

NOTICE = Notice("faults", "Left out {sites} in {years}.", np.array([2, 0]), [1], option="exclude_faults")
NAMES = {"sites": np.array(["013816", "Oak", "Peñón"]), "years": np.array([1990, 1991])}


def in_a_saved_fit(notice, folder):
    quantiles = {"alpha": np.array([0.2, 0.3, 0.4])}
    about = {
        "method": "neural",
        "nu": 0.5,
        "n_sites": 3,
        "n_times": 2,
        "levels": np.array([0.025, 0.5, 0.975]),
    }
    lrsm.Fit(**about, quantiles=quantiles, warnings=[notice]).save(folder / "fit.npz")
    return lrsm.Fit.load(folder / "fit.npz").warnings[0]


@pytest.mark.parametrize("notice", [NOTICE, NOTICE.labelled(**NAMES)], ids=["indices", "names"])
@pytest.mark.parametrize(
    "carry",
    [
        lambda notice, _: pickle.loads(pickle.dumps(notice)),
        lambda notice, _: copy.copy(notice),
        lambda notice, _: copy.deepcopy([notice])[0],
        lambda notice, _: json.loads(json.dumps(with_codes({"a": (notice,)})), object_hook=restored)["a"][0],
        in_a_saved_fit,
    ],
    ids=["pickle", "copy", "deepcopy", "json", "fit"],
)
def test_a_notice_survives_whole(notice, carry, tmp_path):
    carried = carry(notice, tmp_path)
    assert carried == notice and carried.as_dict() == notice.as_dict()
    assert carried.labelled(**NAMES) == "Left out Peñón, 013816 in 1991."


def test_a_notice_is_a_string_that_keeps_all_it_concerns():
    assert json.dumps(NOTICE) == '"Left out index 2, 0 in index 1."'
    assert NOTICE.prefixed("JJA: ").labelled(**NAMES).as_dict() == {
        "code": "faults",
        "text": "JJA: Left out Peñón, 013816 in 1991.",
        "sites": ["Peñón", "013816"],
        "years": [1991],
        "option": "exclude_faults",
    }
    many = Notice("gaps", "{sites}", range(100))
    assert many.endswith("7 and 92 more") and many.sites == tuple(range(100))
    assert codes([many, "from an old file"]) == ["gaps", "uncoded"]


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_transform_has_its_inverse_and_its_slope(name):
    transform, natural = TRANSFORMS[name], np.array([0.01, 0.4, 0.99])
    working = transform.forward(natural)
    slope = (transform.inverse(working + 1e-6) - transform.inverse(working - 1e-6)) / 2e-6
    np.testing.assert_allclose(transform.inverse(working), natural)
    np.testing.assert_allclose(np.exp(transform.log_slope(working)), slope, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "allowed", "refused"),
    [("alpha", [0, 1], [-0.1, 1.1]), ("rho", [1e-9, 1e9], [0, -1]), ("nugget", [0, 0.9], [1.01])],
)
def test_a_parameter_refuses_what_the_model_does_not_allow(name, allowed, refused):
    for value in allowed:
        PARAMETERS[name].check(value)
    for value in [*refused, math.nan, math.inf]:
        with pytest.raises(InputError, match=f"^{name} must"):
            PARAMETERS[name].check(value)


def test_only_a_length_scales_with_the_region():
    assert (PARAMETERS["rho"].unit(500.0), PARAMETERS["alpha"].unit(500.0)) == (500, 1)
    with pytest.raises(InputError, match="transform must be one of"):
        Parameter("power", "p", transform="cube")


def test_only_mentions_of_known_keywords_are_respelled():
    def spell(name, value):
        return f"--{name} {value}".strip() if name in ("sheet", "date_order") else None

    text = "pass `sheet=` or `date_order='dmy'`, not `exact=False`, `sheet` or sheet=2"
    assert respell_keywords(text, spell) == (
        "pass --sheet or --date_order 'dmy', not `exact=False`, `sheet` or sheet=2"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="moves the cache folder as Linux does")
@pytest.mark.parametrize("writable_home", [True, False])
def test_a_read_only_install_caches_for_the_user_or_not_at_all(tmp_path, root, writable_home):
    (tmp_path / "loop.py").write_text(
        "from lrsm.support.compiling import compiled\n@compiled()\ndef f(x): return 2 * x\nprint(f(4))"
    )
    # A file in a folder's place stops even root from writing there.
    (tmp_path / "__pycache__").touch()
    cache = tmp_path / ("cache" if writable_home else "__pycache__")
    environment = os.environ | {"XDG_CACHE_HOME": str(cache), "PYTHONPATH": str(root), "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [sys.executable, tmp_path / "loop.py"], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "8\n", done.stderr
    assert len(list(tmp_path.rglob("*.nbi"))) == writable_home


def test_every_loop_is_cached_in_that_way(root):
    sources = [
        path for name in ("lrsm", "nbe", "likelihood", "tailfield") for path in (root / name).rglob("*.py")
    ]
    assert [path.name for path in sources if "cache=True" in path.read_text("utf-8")] == ["compiling.py"]


def test_items_made_ahead_keep_their_order_and_their_error(allow_two_threads):
    def items():
        yield from range(5)
        raise InputError("the sixth")

    allow_two_threads()
    assert list(one_ahead(iter(range(5)))) == [0, 1, 2, 3, 4]
    seen = []
    with pytest.raises(InputError, match="the sixth"):
        seen.extend(one_ahead(items()))
    assert seen == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_quantiles_of_draws_are_numpys(axis):
    draws = np.random.default_rng(0).normal(size=(40, 7, 1))
    draws[3, 2] = np.nan
    levels = [0.001, 0.025, 0.5, 0.975, 1]
    expected = np.quantile(draws, levels, axis=axis, method="weibull")
    np.testing.assert_allclose(draw_quantiles(draws, levels, axis), expected)
