"""From the chains' draws to a `JointFit`, with its diagnostics and warnings."""

from dataclasses import replace
from typing import Any

import numpy as np

from likelihood.gev import GevFit
from likelihood.gev.fitted import as_members
from likelihood.joint.chains import Chains
from likelihood.joint.joint_fit import JointFit
from likelihood.joint.kernel_priors import KernelPrior
from likelihood.posterior import LEVELS
from likelihood.samplers.convergence import diagnose, has_converged
from lrsm import Fit, Notice, maxmin_order
from lrsm.parameters import PARAMETERS
from lrsm.priors import edge_warnings
from lrsm.support.arrays import Array

_SITES_DIAGNOSED = 8
_MOST_DIVERGENT = 0.01
# These speak of the two-stage fit that the chains only start from.
_OUTDATED = ("gev_not_converged", "gev_shape_at_limit", "gev_resampled_years")


def summarise(
    chains: Chains, gev: GevFit, kernels: KernelPrior, nu: float, settings: dict[str, Any]
) -> JointFit:
    bounded = chains.kept["bounded"]
    fields = chains.kept["fields"].astype(float)
    flat = {"alpha": bounded[..., 0].ravel()} | kernels.draws(np.concatenate(bounded[..., 1:]))
    ordered = {name: PARAMETERS[name].unwrapped(values) for name, values in flat.items()}
    diagnostics = {name: diagnose(values.reshape(bounded.shape[:2])) for name, values in ordered.items()}
    # A site's own draws would miss a slow drift of the whole field, and the mean a stuck site.
    watched = maxmin_order(gev.sites)[:_SITES_DIAGNOSED]
    for name, field in zip(gev.field_model.link.names, np.moveaxis(fields, 2, 0), strict=True):
        each = [diagnose(series) for series in (field.mean(axis=2), *field[..., watched].transpose(2, 0, 1))]
        diagnostics[name] = {
            key: float((np.min if key == "ess" else np.max)([found[key] for found in each]))
            for key in each[0]
        }
        diagnostics[name]["mcse"] *= gev.field_model.link.in_data_units(name)[1]

    acceptance, diverging, steps = np.moveaxis(chains.kept["info"], -1, 0)
    run = {"thinning": chains.thinning, "step": chains.step, "acceptance": float(acceptance.mean())}
    dependence = Fit(
        method="joint",
        nu=nu,
        n_sites=int(gev.field_model.observed.sum()),
        n_times=len(gev.maxima),
        levels=LEVELS.copy(),
        quantiles={name: np.quantile(values, LEVELS) for name, values in ordered.items()},
        draws={name: values.reshape(bounded.shape[:2]) for name, values in flat.items()}
        | {"log_r": chains.kept["log_r"]},
        diagnostics=diagnostics,
        settings=settings | run | {"divergences": int(diverging.sum())} | kernels.settings(),
    )
    unmixed = _mixing_warnings(diagnostics) + _divergence_warnings(diverging)
    dependence.warnings = unmixed + edge_warnings(dependence.summary(), kernels.bounds) + _zero_warnings(gev)
    stats = {"diverging": diverging > 0, "acceptance_rate": acceptance.copy(), "n_steps": steps.astype(int)}
    # A rounded record can lie past the end of its margin, where only an error can have put it.
    error_sd = 0.0 if gev.positive else settings["resolution"] / 12**0.5
    margins = _margins(gev, np.concatenate(fields).swapaxes(0, 1), error_sd, converged=not unmixed)
    return JointFit(dependence=dependence, margins=margins, sample_stats=stats)


def _margins(gev: GevFit, fields: Array, error_sd: float, converged: bool) -> GevFit:
    """From draws of the standardised fields (k, D, n)."""
    model = gev.field_model
    mean = fields.mean(axis=1)
    link = model.link
    parameters = model.link.to_parameters(mean)
    coefficients = dict(gev.coefficients)
    for name, prior, field in zip(link.names, model.priors, mean, strict=True):
        at_last_row = link.standardised(name, parameters[name]) if name in parameters else field
        coefficients[name] = model.coefficients(name, prior.coefficients(at_last_row))
    return replace(
        gev,
        **as_members(parameters),
        error_sd=error_sd,
        draws={name: part.astype(np.float32) for name, part in model.link.to_parameters(fields).items()},
        coefficients=coefficients,
        interval_method="joint",
        converged=converged,
        warnings=[notice for notice in gev.warnings if Notice.of(notice).code not in _OUTDATED],
    )


def _mixing_warnings(diagnostics: dict[str, dict[str, float]]) -> list[str]:
    poor = {name: found for name, found in diagnostics.items() if not has_converged(found)}
    if not poor:
        return []
    r_hat, ess = (np.array([found[key] for found in poor.values()]) for key in ("r_hat", "ess"))
    text = (
        f"The chains have not converged for {', '.join(poor)} (R-hat up to {r_hat.max():.2f}, effective "
        f"sample size down to {ess.min():.0f}); raise `draws=`."
    )
    return [Notice("not_converged", text, option="draws")]


def _divergence_warnings(diverging: Array) -> list[str]:
    if diverging.mean() <= _MOST_DIVERGENT:
        return []
    text = (
        f"{diverging.sum():.0f} of the {diverging.size} trajectories diverged, so the chains may have missed "
        "part of the posterior. Values at the very end of a margin's range can cause this; look for faults."
    )
    return [Notice("divergences", text)]


def _zero_warnings(gev: GevFit) -> list[str]:
    if gev.zero_share is None:
        return []
    text = "The joint fit takes zeros as gaps, and keeps the two-stage share of zeros, at {sites}."
    return [Notice("joint_zeros_as_gaps", text, sites=np.flatnonzero((gev.maxima == 0).any(axis=0)))]
