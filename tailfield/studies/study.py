"""Running a study from a Hydra config: whole, or one shard of it."""

import sys
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from tqdm.auto import tqdm

from lrsm.support.arrays import require_count
from lrsm.support.errors import InputError
from lrsm.support.files import check_writable_folder
from nbe.checkpoint import shipped_checkpoints
from nbe.problems import LevyProblem
from nbe.training.dashboard import log_figure, log_table, open_dashboard
from nbe.training.entry import hydra_entry
from tailfield.io.files.safe_csv import write_csv
from tailfield.studies import figures, tables
from tailfield.studies.methods import StudyMethod, fingerprint, load_estimator, run_method
from tailfield.studies.scenarios import Scenario, expand, simulate
from tailfield.studies.store import Store


def _levy_problem(checkpoint: str) -> LevyProblem:
    problem = load_estimator(checkpoint).problem
    if not isinstance(problem, LevyProblem):
        raise InputError(f"the studies are of the Lévy mixture, and {checkpoint} is not; use nbe.assess")
    return problem


class Study:
    """A simulation study: every method on every scenario's data sets, stored so that it can resume."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.out = Path(settings["out"])
        study = settings["study"]
        self.sharing = require_count("study.datasets_per_site_set", study["datasets_per_site_set"])
        self.prior = _levy_problem(settings["checkpoint"]) if settings["checkpoint"] else None
        self.methods = [StudyMethod(**method) for method in study["methods"]]
        self.scenarios = expand(study["scenarios"])
        if self.prior and study["follows_checkpoint"]:
            self.scenarios = [
                replace(item, nu=self.prior.nu, margins=self.prior.margins) for item in self.scenarios
            ]
            # The likelihood is not the exact posterior of such an estimator.
            if self.prior.margins == "ranks" or self.prior.nugget:
                self.methods = [method for method in self.methods if method.method == "nbe"]
        elif self.prior:
            self.scenarios = [item for item in self.scenarios if item.assumed_nu == self.prior.nu]
        if not self.scenarios:
            raise InputError("the study has no scenario at this checkpoint's smoothness")
        self.published = pd.read_csv(settings["published"]) if settings["published"] else None
        check_writable_folder(self.out)
        fixed = {
            name: study[name]
            for name in ("datasets_per_site_set", "likelihood", "prediction", "predicted_datasets")
        }
        self.store = Store(
            self.out, {"seed": settings["seed"], "checkpoint": settings["checkpoint"], **fixed}
        )

    def _plan(self) -> Iterator[tuple[Scenario, int, list[StudyMethod]]]:
        """Every data set, with the methods due on it."""
        counts = self.settings["study"]["datasets"]
        for scenario in self.scenarios:
            size = scenario.n or (self.prior.n_sites[1] if self.prior else 0)
            able = [method for method in self.methods if size <= (method.most_sites or size)]
            for index in range(max(counts.values())):
                due = [
                    method
                    for method in able
                    if index < counts["nbe" if method.method == "nbe" else "likelihood"]
                ]
                if due:
                    yield scenario, index, due

    def superseded(self) -> list[str]:
        """The shipped estimators whose stored results are of an earlier version. They are kept as they are.

        Two versions never mix, and a checkpoint of the user's that has changed is refused too.
        """
        changed = set()
        unfinished = set()
        for scenario, index, due in self._plan():
            rows = self.store.read(scenario, index)
            for method in (method for method in due if method.method == "nbe"):
                checkpoint = method.checkpoint(scenario, self.settings["checkpoint"])
                if method.label not in rows:
                    unfinished.add(checkpoint)
                elif rows[method.label]["fingerprint"] != fingerprint(checkpoint):
                    changed.add(checkpoint)
        if refused := [name for name in changed if name in unfinished or name not in shipped_checkpoints()]:
            raise FileExistsError(
                f"{self.out} holds results of another version of {min(refused)}; choose another out="
            )
        return sorted(changed)

    def run(self, shard: int, shards: int) -> None:
        """Compute what this shard still lacks. Data sets that share their sites stay in one shard."""
        numbers = {scenario: number for number, scenario in enumerate(self.scenarios)}
        mine = [
            (scenario, index, due)
            for scenario, index, due in self._plan()
            if (numbers[scenario] + index // self.sharing) % shards == shard
        ]
        for scenario, index, due in tqdm(mine, "Data sets", disable=None):
            rows = self.store.read(scenario, index)
            if lacking := [method for method in due if method.label not in rows]:
                data = simulate(scenario, self.settings["seed"], index, self.sharing, self.prior)
                rows |= {
                    method.label: run_method(method, scenario, data, index, self.settings)
                    for method in lacking
                }
                self.store.write(scenario, index, rows)

    def fits(self) -> pd.DataFrame | None:
        """One row a fit, or None while any is still to come."""
        found = []
        for scenario, index, due in self._plan():
            rows = self.store.read(scenario, index)
            for method in due:
                if method.label not in rows:
                    return None
                names = {
                    "scenario": f"{scenario.key:08x}",
                    "dataset": index,
                    "label": method.label,
                    "method": method.method,
                }
                setting = "" if method.setting is None else str(method.setting)
                found.append(asdict(scenario) | names | {"setting": setting} | rows[method.label])
        if not found:
            raise InputError("study.datasets leaves nothing to fit")
        return tables.with_scores(pd.DataFrame(found))

    def report(self, fits: pd.DataFrame) -> None:
        """Write the tables, log them with the plots, and print the summary."""
        details = tables.details(fits)
        results = {"fits": fits.drop(columns="quantiles", errors="ignore"), "details": details}
        if self.published is not None:
            results["beside_published"] = tables.beside_published(details, self.published)
        results["summary"] = details.reindex(columns=tables.SUMMARY)
        for name, table in results.items():
            write_csv(table, self.out / f"{name}.csv", overwrite=True)
        with open_dashboard(self.settings["logger"], self.out) as logger:
            log_table(logger, "details", details)
            plots = [
                *figures.box_plots(fits),
                *(figures.calibration_plots(fits, self.prior) if self.prior else ()),
            ]
            for name, figure in plots:
                log_figure(logger, self.out, name, figure)
            logger.log_metrics({"fits": len(fits), "failed": int(details.failed.sum())}, step=0)
            logger.finalize("success")
        print(
            results["summary"]
            .dropna(axis=1, how="all")
            .to_string(index=False, float_format="{:.4g}".format, na_rep="")
        )
        print(f"{len(fits)} fits, of which {details.failed.sum()} failed.")


def evaluate(settings: dict[str, Any]) -> str:
    """Run one shard of a study, and report on it if no fit is still to come. Returns the closing message."""
    shard = settings["shard"]
    shards = require_count("shards", settings["shards"])
    if require_count("shard", shard, 0) >= shards:
        raise InputError(f"shard must be below shards={shards}; got {shard}")
    # Rounding depends on the number of threads, and the numbers must not depend on the machine's.
    torch.set_num_threads(require_count("threads", settings["threads"]))
    study = Study(settings)
    for name in study.superseded():
        print(f"Note: the stored results of {name} are from an earlier version of it.", file=sys.stderr)
    study.run(shard, shards)
    fits = study.fits()
    if fits is None:
        return f"Shard {shard} of {shards} is done; the last to finish writes the tables."
    study.report(fits)
    return f"Wrote summary.csv, details.csv, fits.csv and plots in {study.out}"


main = hydra_entry("evaluate", evaluate)

if __name__ == "__main__":
    main()
