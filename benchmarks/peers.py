"""The toolkit beside its peers, on the same fresh data: python -m benchmarks.peers [pairwise | sbi]

Errors are root mean squared errors in widths of the prior, with the range on its log scale.
"""

import json
import sys
import time

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.spatial.distance import pdist
from scipy.special import log_ndtr, ndtr
from scipy.stats import norm

from benchmarks.timing import show
from benchmarks.toolkit import (
    FOLDER,
    MODELS,
    N_SITES,
    SITES,
    held_out,
    intervals,
    normal_scores,
    rms_error,
    simulated,
    trained,
)

SIMULATIONS = 20_000
#: Shares of the pairs, nearest first. The pairwise likelihood is credited with its best for each parameter.
PAIR_SHARES = (0.05, 0.2)


def pairwise_estimate(model, fields, share):
    """By composite likelihood with the Hüsler–Reiss density (Padoan et al., 2010), as prior quantiles."""
    distances = pdist(SITES)
    near = distances <= np.quantile(distances, share)
    gumbel = -np.log(-np.log(ndtr(normal_scores(fields).astype(float))))
    first, second = (gumbel[:, index[near]] for index in np.triu_indices(N_SITES, 1))

    def loss(shares):
        rho, power = (law.ppf(value) for law, value in zip(model.prior.values(), shares, strict=True))
        a = np.sqrt(2 * (distances[near] / rho) ** power)
        w = a / 2 + (second - first) / a
        v = a - w
        exponent = ndtr(w) * np.exp(-first) + ndtr(v) * np.exp(-second)
        density = np.logaddexp(log_ndtr(w) + log_ndtr(v) - second, norm.logpdf(w) - np.log(a)) - first
        return np.mean(exponent - density)

    return minimize(loss, [0.5, 0.5], method="L-BFGS-B", bounds=[(1e-6, 1 - 1e-6)] * 2).x


def pairwise(size=200):
    model = MODELS["brown-resnick"]
    truth, fields = held_out(model, size)
    ours = rms_error(intervals(trained("brown-resnick", model)[0], model, fields)[1], truth)
    errors = [
        rms_error([pairwise_estimate(model, one, share) for one in fields], truth) for share in PAIR_SHARES
    ]
    print(f"ours {ours.round(3)}; pairwise, by share of pairs: {np.round(errors, 3).tolist()}")
    for name, ratio, most in zip(model.prior, ours / np.min(errors, axis=0), (0.7, 0.6), strict=True):
        show(f"Error of {name}, over pairwise likelihood's", ratio, "×", at_most=most)


def sbi_run(model, truth, fields):
    """Its errors and its CPU seconds, with its default flow and training, for the one set of SITES."""
    from sbi.inference import NPE
    from sbi.neural_nets import posterior_nn
    from sbi.neural_nets.embedding_nets import FCEmbedding, PermutationInvariantEmbedding
    from sbi.utils import BoxUniform

    shares, training = simulated(model, SIMULATIONS, seed=[20261224, 2])
    start = time.process_time()
    torch.manual_seed(0)
    replicate = FCEmbedding(N_SITES, output_dim=32, num_layers=2, num_hiddens=128)
    embedding = PermutationInvariantEmbedding(replicate, 32, aggregation_fn="mean", num_hiddens=64)
    builder = posterior_nn("maf", embedding_net=embedding, z_score_x="none")
    inference = NPE(BoxUniform(torch.zeros(2), torch.ones(2)), builder, show_progress_bars=False)
    inference.append_simulations(
        torch.tensor(shares, dtype=torch.float32), torch.from_numpy(normal_scores(training))
    )
    density = inference.train()
    seconds = time.process_time() - start
    with torch.no_grad():
        parts = torch.from_numpy(normal_scores(fields)).split(100)
        draws = torch.cat([density.sample((200,), part) for part in parts], dim=1)
    return rms_error(draws.clamp(0, 1).median(dim=0).values.numpy(), truth).tolist(), seconds


def sbi():
    for name, model in MODELS.items():
        truth, fields = held_out(model, 500)
        estimator, our_seconds = trained(name, model, simulations=SIMULATIONS)
        ours = rms_error(intervals(estimator, model, fields)[1], truth)
        record = FOLDER / f"sbi-{name}.json"
        if not record.exists():
            record.write_text(json.dumps(sbi_run(model, truth, fields)))
        theirs, their_seconds = json.loads(record.read_text())
        print(f"{name}: ours {ours.round(3)} in {our_seconds:.0f} s")
        print(f"{name}: sbi {np.round(theirs, 3)} in {their_seconds:.0f} s")
        for parameter, ratio in zip(model.prior, ours / theirs, strict=True):
            show(f"{name}: error of {parameter}, over sbi's", ratio, "×", at_most=1)
        show(
            f"{name}: CPU time apart from the simulator's, over sbi's",
            our_seconds / their_seconds,
            "×",
            at_most=0.5,
        )


def main(*parts):
    for part in parts or ("pairwise", "sbi"):
        {"pairwise": pairwise, "sbi": sbi}[part]()


if __name__ == "__main__":
    main(*sys.argv[1:])
