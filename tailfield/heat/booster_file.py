"""A regression's file: XGBoost's own JSON model, with Tailfield's facts among its attributes."""

import hashlib
import json
import os
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from lrsm.support.archive import require_readable_version
from lrsm.support.errors import InputError
from lrsm.support.extras import require
from lrsm.support.files import atomic_path
from lrsm.support.notices import restored, with_codes

FORMAT_VERSION = 2
_VERSION = "tailfield_format"
_FACTS = "tailfield_air_regression"
_DIGEST = "tailfield_sha256"
_TOLERANCE_C = 1e-3


def xgboost() -> ModuleType:
    return require("xgboost", extra="heat", purpose="the regression of air on skin temperature")


def split_values(booster: Any) -> list[np.ndarray]:
    """For each feature, the values at which any tree cuts it, in order."""
    cuts: list[list[float]] = [[] for _ in range(booster.num_features())]
    for tree in json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]["trees"]:
        for cut, feature, child in zip(
            tree["split_conditions"], tree["split_indices"], tree["left_children"], strict=True
        ):
            if child >= 0:
                cuts[feature].append(cut)
    return [np.unique(np.array(own, dtype=np.float32)) for own in cuts]


def write_booster(path: str | os.PathLike[str], booster: Any, facts: dict[str, Any], overwrite: bool) -> None:
    """With a few predictions, by which any other version of XGBoost can be checked."""
    spread = [
        np.quantile(cuts if len(cuts) else np.zeros(1), np.linspace(0, 1, 7))
        for cuts in split_values(booster)
    ]
    features: list[Any] = [*np.transpose(spread).tolist(), [None] * len(spread)]
    check = {"features": features, "predictions": _predictions(booster, features).tolist()}
    marked = booster.copy()
    marked.set_attr(
        **{_VERSION: str(FORMAT_VERSION), _FACTS: json.dumps(with_codes(facts) | {"check": check})}
    )
    marked.set_attr(**{_DIGEST: _checksum(json.loads(marked.save_raw("json"))["learner"])})
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(marked.save_raw("json"))


def read_booster(path: str | os.PathLike[str]) -> tuple[Any, dict[str, Any]]:
    """The trees and the facts. Format 1 has no check predictions."""
    text = Path(path).read_bytes()
    try:
        content = json.loads(text)
        learner = content["learner"]
        version = int(learner["attributes"][_VERSION])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a Tailfield regression, or is cut short; fit it again") from None
    require_readable_version(path, "regression", version, FORMAT_VERSION)
    # XGBoost trusts the indices in its trees, so damage must not reach it.
    if learner["attributes"].get(_DIGEST) != _checksum(learner):
        raise InputError(f"{path} is a damaged or edited Tailfield regression; fit it again")
    # Since 3.1 the intercept is written as a list, for which earlier versions silently take 0.5.
    learner["learner_model_param"]["base_score"] = learner["learner_model_param"]["base_score"].strip("[]")
    facts = json.loads(learner["attributes"][_FACTS], object_hook=restored)
    library = xgboost()
    refusal = InputError(
        f"XGBoost {library.__version__} does not read {path} as the version that wrote it did "
        f"({'.'.join(map(str, content.get('version', ())))}); install that version, or fit it again"
    )
    try:
        booster = library.Booster(model_file=bytearray(json.dumps(content).encode()))
    except library.core.XGBoostError as error:
        raise refusal from error
    if check := facts.pop("check", None):
        errors = _predictions(booster, check["features"]) - check["predictions"]
        if not (np.abs(errors) < _TOLERANCE_C).all():
            raise refusal
    return booster, facts


def _predictions(booster: Any, features: list[list[float | None]]) -> np.ndarray:
    return booster.inplace_predict(np.array(features, dtype=np.float32))


def _checksum(learner: dict[str, Any]) -> str:
    """A hash of the trees and the facts, which leaves out the attribute that holds it."""
    content = learner | {"attributes": learner["attributes"].get(_FACTS)}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
