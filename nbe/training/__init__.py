"""Training an estimator: simulation, the Lightning modules, and dashboards."""

from importlib.util import find_spec

from lrsm.support.extras import MissingExtraError

if _absent := [name for name in ("hydra", "lightning", "pytorch_optimizer") if find_spec(name) is None]:
    raise MissingExtraError(
        f"training and studies need {', '.join(_absent)}, which `make demo` leaves out; "
        "in the Tailfield source folder, run: make install"
    )
