"""Learned graph layers beside fixed ones: python -m benchmarks.encoders [headline | ablation]

Both parts train for the Brown–Resnick process, and score on the same 1,000 fresh data sets.
"""

import sys

from benchmarks.timing import show
from benchmarks.toolkit import MODELS, held_out, scores, trained

MODEL = MODELS["brown-resnick"]
ABLATION_SIMULATIONS = 5000
ABLATIONS = {
    "the whole network": [],
    "graph layers left at their first weights": ["model.end_to_end.share=0"],
    "no second convolution": ["model.encoder.messages=0"],
    "filters that start from a plain mean": ["model.encoder.kriging=false"],
}


def scored(label, truth, fields, **options):
    estimator, seconds = trained(label, MODEL, **options)
    score, coverage, error = scores(estimator, MODEL, truth, fields)
    print(
        f"{label}: {seconds:.0f} CPU s, score {score.round(5)}, coverage {coverage}, error {error.round(3)}",
        flush=True,
    )
    return score


def headline(truth, fields):
    fixed = scored("brown-resnick", truth, fields)
    learned = scored("brown-resnick-learned", truth, fields, encoder="learned")
    for name, ratio in zip(MODEL.prior, learned / fixed, strict=True):
        show(f"Interval score of {name}, learned over kriging", ratio, "×", at_most=1.1)


def ablation(truth, fields):
    options = {"encoder": "learned", "simulations": ABLATION_SIMULATIONS}
    found = {
        label: scored(f"ablation-{place}", truth, fields, overrides=overrides, **options)
        for place, (label, overrides) in enumerate(ABLATIONS.items())
    }
    whole = found.pop("the whole network")
    for label, score in found.items():
        for name, ratio in zip(MODEL.prior, score / whole, strict=True):
            show(f"Interval score of {name} with {label}, over the whole network's", ratio, "×")


def main(*parts):
    for part in parts or ("headline", "ablation"):
        {"headline": headline, "ablation": ablation}[part](*held_out(MODEL))


if __name__ == "__main__":
    main(*sys.argv[1:])
