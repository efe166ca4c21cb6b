"""The Python examples in the manual run, and its links lead somewhere."""

import re
import runpy
import shlex
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import nbe
from tailfield.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "checkpoints/README.md", *sorted((ROOT / "docs").glob("*.md"))]
SELF_CONTAINED = [
    "docs/model.md",
    "docs/general.md",
    "docs/joint.md",
    "docs/margins.md",
    "docs/diagnostics.md",
    "docs/architecture.md",
    "docs/risk.md",
    "docs/daily.md",
]


def examples(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize("page", SELF_CONTAINED)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert examples(page)
    exec("\n".join(examples(page)), {"__name__": "__main__"})


def test_the_readme_trains_an_estimator(monkeypatch, capsys):
    small = {"n_sites": 20, "n_times": 10, "simulations": 200, "overrides": ["trainer.max_epochs=1"]}
    monkeypatch.setattr(nbe, "train", partial(nbe.train, **small, progress=False))
    exec("\n".join(examples("README.md")), {"__name__": "__main__"})
    assert re.search(r"^alpha .*\nrho ", capsys.readouterr().out, flags=re.MULTILINE)


def test_the_architecture_names_only_files_that_exist():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    named = re.findall(r"`((?:lrsm|nbe|likelihood|tailfield|tests)/[\w/.]*)`", text)
    assert named and not [name for name in named if not (ROOT / name).exists()]


def run(line):
    result = CliRunner().invoke(main, shlex.split(line, comments=True)[1:], catch_exceptions=False)
    assert result.exit_code == 0, result.output


def test_the_tutorial_runs_on_a_smaller_download(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "docs/simulated_download.py"))["write_download"](stations=7, years=20)
    for line in "".join(examples("docs/tutorial.md", "sh")[1:]).splitlines():
        run(
            line + " --method neural --holdout 0" * (" analyze " in line) + " --draws 20" * (" risk " in line)
        )
    exec("\n".join(examples("docs/tutorial.md")), {})
    assert pd.read_csv("analysis/sites.csv")["return_level_100"].between(30, 55).all()
    assert Path("change.pdf").exists() and Path("risk.html").exists()


def test_the_walk_through_runs_on_a_thinned_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("tailfield example --out .")
    maxima, weather, towns = (pd.read_csv(f"simulated_{name}.csv") for name in ("maxima", "weather", "towns"))
    kept = maxima.site.unique()[::29]
    maxima[maxima.site.isin(kept) & (maxima.season == "JJA") & maxima.year.between(1991, 2006)].to_csv(
        "simulated_maxima.csv", index=False
    )
    weather.iloc[::7].to_csv("simulated_weather.csv", index=False)
    towns.head(12).to_csv("simulated_towns.csv", index=False)
    for page, commands in (("docs/analysis.md", slice(1, 3)), ("docs/heat.md", slice(2, 3))):
        for line in examples(page, "sh")[0].replace("\\\n", "").splitlines()[commands]:
            run(line)
        exec("\n".join(examples(page)), {})
    assert (
        len(pd.read_csv("heat/risk.csv")) == 12
        and pd.read_csv("points.csv").prob_above_48.between(0, 1).all()
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8"))
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), flags=re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("package", ["lrsm", "nbe", "likelihood", "tailfield"])
def test_the_reference_names_every_public_call(package):
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    assert not [name for name in __import__(package).__all__ if not re.search(rf"`{name}\b", reference)]
