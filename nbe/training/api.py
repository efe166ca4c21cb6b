"""Training from Python, through the same settings and the same run as `train.py`."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import OmegaConf

from lrsm.support.arrays import require_count
from lrsm.support.errors import InputError
from nbe.estimator import Estimator
from nbe.loading import load
from nbe.model import Model
from nbe.shipped import shipped_folder
from nbe.training.process import as_models
from nbe.training.run import run

_NETWORKS = {"kriging": "compact", "learned": "learned", "published": "spatial_gnn"}


def train(
    model: Model | Sequence[Model] | Mapping[str, Model],
    *,
    out: str | os.PathLike[str] | None = None,
    n_sites: int | tuple[int, int] = (30, 300),
    n_times: int | tuple[int, int] = (10, 60),
    simulations: int = 20_000,
    seed: int = 0,
    margins: str = "ranks",
    censor: float | None = None,
    trend: bool = False,
    encoder: Any = "kriging",
    head: str | None = None,
    start: Estimator | str | os.PathLike[str] | None = None,
    progress: bool = True,
    overrides: Sequence[str] = (),
) -> Estimator:
    """Train an estimator for a model, or a classifier for several models.

    Args:
        model: One model, or several as a list or as a dict by name.
        out: The folder for `best.ckpt`, the metrics and the plots. A run that was interrupted there
            resumes. Without a folder, nothing is kept.
        n_sites: The number of sites in the data that the estimator is for, as a range or one number.
        n_times: The number of replicates in those data, as a range or one number.
        simulations: How many data sets to simulate. A tenth are held out, to stop training and to
            calibrate.
        seed: Seeds the simulations and the network's initial weights.
        margins: "ranks" uses only each site's ranks, "known" takes uniform values, and "raw" takes the
            values as they are simulated, such as counts.
        censor: A quantile, such as 0.9, below which values count only as being below it.
        trend: Whether the estimator removes each site's trend, as the general one does.
        encoder: "kriging", "learned", "published", or your own torch module; see `Encoder`.
        head: "density" for a joint posterior, or "quantiles" for each parameter's quantiles alone. The
            default is the density, or the head of `start`.
        start: A trained estimator, or its checkpoint, to continue from. Its network's settings are kept.
        progress: Whether to show a progress bar.
        overrides: Any overrides of `train.py`, such as "logger=tensorboard" or "trainer=ddp". They take
            precedence over the other arguments.

    Examples:
        >>> import nbe
        >>> sizes = {"n_sites": 20, "n_times": 10, "simulations": 200}  # Far too few for real use.
        >>> nbe.train(nbe.process("gaussian"), **sizes, progress=False, overrides=["trainer.max_epochs=1"])
        Estimator(process='gaussian', margins='ranks', parameters=('rho', 'power', 'nugget'))
    """
    models = as_models(model)
    own_encoder = None if isinstance(encoder, str) else encoder
    if own_encoder is None and encoder not in _NETWORKS:
        raise InputError(f"encoder must be {', '.join(_NETWORKS)} or a torch module; got {encoder!r}")
    if isinstance(start, Estimator) and start.config["model"]["name"] == "own":
        own_encoder = start._network.encoder
    chosen = {
        "seed": require_count("seed", seed, 0),
        "data.n_sites": _range("n_sites", n_sites),
        "data.n_times": _range("n_times", n_times),
        "data.simulations": require_count("simulations", simulations),
        "data.margins": margins,
        "data.censor": None if censor is None else float(censor),
        "data.removes_trend": bool(trend),
        "trainer.enable_progress_bar": bool(progress),
    }
    if head is not None or start is not None:
        chosen["model.head"] = head
    network = "own" if own_encoder is not None else _NETWORKS[encoder]
    with ExitStack() as stack:
        folder = Path(out if out is not None else stack.enter_context(tempfile.TemporaryDirectory()))
        settings = _settings(network, chosen, [overrides] if isinstance(overrides, str) else overrides)
        if out is None and settings["trainer"]["devices"] != 1:
            raise InputError("several processes need a folder to share; pass `out=`")
        settings["out"] = str(folder)
        settings["start"] = start
        best = run(settings, models, own_encoder)
        if best is None:
            raise InputError("training stopped before its first epoch ended, so there is no estimator")
        return load(best, encoder=own_encoder)


def _range(name: str, given: Any) -> list[int]:
    ends = given if isinstance(given, Sequence) else (given, given)
    return [require_count(name, end) for end in ends]


def _settings(network: str, chosen: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    """An override wins over an argument."""
    with _own_hydra():
        try:
            config = compose("train", ["process=own", f"model={network}", *overrides])
        except HydraException as error:
            raise InputError(f"cannot apply the overrides {list(overrides)}: {error}") from None
    overridden = {text.lstrip("+~").partition("=")[0] for text in overrides}
    for key, value in chosen.items():
        if key not in overridden:
            OmegaConf.update(config, key, value)
    settings: Any = OmegaConf.to_container(config, resolve=True)
    return settings


@contextmanager
def _own_hydra() -> Iterator[None]:
    """The caller may be a Hydra application too, whose configs are set aside for the moment."""
    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(shipped_folder("conf")), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers
