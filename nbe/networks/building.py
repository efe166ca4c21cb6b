"""From a config of plain values to a network. Any encoder goes with any head."""

from collections.abc import Callable
from typing import Any

from lrsm.support.errors import InputError
from nbe.encoders.banded import BandedEncoder
from nbe.encoders.kriging import N_DIRECTION, KrigingEncoder
from nbe.encoders.pilot.peak import N_PILOT, PilotedEncoder, obstacle
from nbe.encoders.protocol import require_encoder
from nbe.examples import N_BY_YEAR
from nbe.networks.check import Check, FeatureCheck, PairCheck
from nbe.networks.choice import ChoiceHead
from nbe.networks.density import DensityHead
from nbe.networks.emulator import Emulator
from nbe.networks.head import Head
from nbe.networks.network import Network
from nbe.networks.pooling import MeanPooling, Pooling, SpectrumPooling, TwoPassPooling
from nbe.networks.quantiles import QuantileHead
from nbe.problems import ChoiceProblem, GeneralProblem, PlainProblem, Problem

Settings = dict[str, Any]
#: The graph layers, and the pooling that suits them.
Body = tuple[Any, Pooling]

_DENSITY_WIDTH = 32


def network_for(problem: Problem, model: Settings, own_encoder: Any = None) -> Network:
    """`model` is the config's group of that name. With `model=own`, pass the encoder."""
    name = model["name"]
    if name != "own" and name not in _BODIES:
        raise InputError(f"unknown network {name!r}; choose {', '.join(_BODIES)} or own")
    if isinstance(problem, GeneralProblem | PlainProblem) and (
        isinstance(problem, GeneralProblem) != (name == "general")
    ):
        raise InputError("model=general and data=general go together, as in experiment=general")
    if name == "own":
        require_encoder(own_encoder)
        body: Body = own_encoder, _two_passes(problem, model, own_encoder)
    else:
        body = _BODIES[name](problem, model)
    encoder, pooling = body
    check = _check(problem, model, encoder)
    return Network(problem, encoder, pooling, check, _head(problem, model, pooling.size))


def _two_passes(problem: Problem, model: Settings, encoder: Any, **further: int) -> TwoPassPooling:
    further = {"year": N_BY_YEAR, **further} if problem.takes_records else {}
    return TwoPassPooling(encoder.n_features, model, further)


def _kriging(problem: Problem, model: Settings) -> Body:
    exact = isinstance(problem, PlainProblem) and problem.margins == "known" and not problem.nugget
    filters = model["filters" if exact else "nugget_filters"]
    nu = problem.nu if isinstance(problem, PlainProblem) else 0.5
    encoder = KrigingEncoder(nu, filters, model["channels"], model["neighbors"])
    return encoder, _two_passes(problem, model, encoder, direction=N_DIRECTION)


def _piloted(problem: Problem, model: Settings) -> Body:
    if obstacle(problem, model):
        return _kriging(problem, model)
    assert isinstance(problem, PlainProblem)
    encoder = PilotedEncoder(problem, model)
    return encoder, TwoPassPooling(encoder.n_features, model, {}, N_PILOT)


def _banded(problem: Problem, model: Settings) -> Body:
    sizes = {name: model[name] for name in ("filters", "directed", "spacings", "channels", "neighbors")}
    encoder = BandedEncoder(**sizes)
    return encoder, SpectrumPooling(encoder.n_features, model, encoder.n_pooled)


def _learned(problem: Problem, model: Settings) -> Body:
    from nbe.encoders.learned import LearnedEncoder  # It imports torch-geometric, which is slow.

    encoder = LearnedEncoder(**model["encoder"])
    return encoder, _two_passes(problem, model, encoder)


def _published(problem: Problem, model: Settings) -> Body:
    from nbe.encoders.published import SpatialEncoder  # It imports torch-geometric too.

    encoder = SpatialEncoder(model["width"], model["layers"], model["neighbors"], model["radius"])
    return encoder, MeanPooling(encoder.n_features, model["head_width"])


_BODIES: dict[str, Callable[[Problem, Settings], Body]] = {
    "kriging": _kriging,
    "piloted": _piloted,
    "general": _banded,
    "learned": _learned,
    "spatial_gnn": _published,
}


def _check(problem: Problem, model: Settings, encoder: Any) -> Check | None:
    ranked = problem.margins == "ranks"
    if isinstance(problem, GeneralProblem):
        return Emulator(model["width"])
    if isinstance(problem, PlainProblem) and type(encoder) in (KrigingEncoder, PilotedEncoder):
        return FeatureCheck(encoder, problem.n_working, ranked=ranked)
    if model["name"] == "spatial_gnn" and not model.get("check"):  # Older checkpoints of it have none.
        return None
    if isinstance(problem, ChoiceProblem):
        return PairCheck(len(problem.candidates) * (1 + problem.n_working), ranked=ranked)
    return PairCheck(problem.n_working, ranked=ranked)


def _head(problem: Problem, model: Settings, inputs: int) -> Head:
    if isinstance(problem, ChoiceProblem):
        return ChoiceHead(inputs, problem)
    name = model.get("head") or problem.default_head
    if name == "quantiles":
        return QuantileHead(inputs, problem, model.get("least_widening", 1.0))
    if name == "density":
        return DensityHead(inputs, problem, model.get("density_width", _DENSITY_WIDTH))
    raise InputError(f"the head must be density or quantiles; got {name!r}")
