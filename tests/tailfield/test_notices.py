"""The library speaks Python, the command speaks flags, and a defect is never the user's fault."""

import json
import re
import threading

import pytest
import torch

import tailfield
from lrsm import InputError
from tailfield.cli import main
from tailfield.commands._flags import flag_for
from tailfield.data.spelling import spelling
from tailfield.model import dispatch
from tailfield.model.stages import Stages
from tailfield.report.page import Page


@pytest.mark.parametrize(
    ("command", "keyword", "value", "flag"),
    [
        ("estimate", "date_order", "'dmy'", "--date-order dmy"),
        ("estimate", "sheet", "", "--sheet"),
        ("estimate", "nugget", "False", "--no-nugget"),
        ("estimate", "nugget", "True", "--nugget"),
        ("estimate", "columns", "{'lon': NAME}", "--column lon=NAME"),
        ("estimate", "columns", "{'x': 'E', 'y': 'N'}", "--column x=E --column y=N"),
        ("analyze", "method", "'full'|'taper'", "--method full|taper"),
        ("heat", "covariates", "['ndvi']", "--covariate ndvi"),
        ("heat", "station_covariates", "", "--set"),
        ("predict", "elevation", "False", None),
        ("estimate", "max_iterations", "", None),
    ],
)
def test_a_keyword_is_shown_as_its_flag(command, keyword, value, flag):
    assert flag_for([main.get_command(None, command)], keyword, value) == flag


def test_python_hears_keywords_and_the_command_flags(long, saved, refusal):
    with pytest.raises(ValueError, match=r"`neighbors=` has no effect without `method='vecchia'.'joint'`"):
        tailfield.fit_maxima(tailfield.read_maxima(long), neighbors=5)
    line = refusal("estimate", saved(long), "--neighbors", 5)
    assert "--neighbors has no effect without --method vecchia" in line


def test_a_report_speaks_as_its_caller_does():
    def page():
        return Page("Title", "", [], ["Pass `units=`."], []).html()

    with spelling(lambda keyword, value: f"--{keyword}"):
        assert "Pass --units." in page()
    assert "Pass `units=`." in page()


def test_only_the_commands_know_flags(root):
    allowed = ("commands/", "cli.py", "example/files.py", "model/choices.py")  # Those that show a command.
    for path in (root / "tailfield").rglob("*.py"):
        if not path.relative_to(root / "tailfield").as_posix().startswith(allowed):
            assert not re.findall(r"(?<!-)--(?!json)[a-z][a-z-]+", path.read_text(encoding="utf-8")), path


def test_a_defect_is_neither_refused_nor_skipped(run, long, saved, monkeypatch):
    def defective(*arguments, **keywords):
        raise ValueError("operands could not be broadcast")

    monkeypatch.setattr(dispatch, "fit_maxima", defective)
    with pytest.raises(ValueError, match="broadcast"):
        run("estimate", saved(long))
    with pytest.raises(ValueError, match="broadcast"), Stages().optional("test"):
        defective()


def test_an_analysis_of_format_2_opens_with_its_codes(root):
    stored = root / "tests" / "fixtures" / "analysis-format2.npz"
    analysis, expected = tailfield.Analysis.load(stored), json.loads(stored.with_suffix(".json").read_bytes())
    assert [notice.as_dict() for notice in analysis.warnings] == expected["warnings"] != []
    model = analysis.season()
    assert model.gev.return_level(100) == pytest.approx(expected["return_level_100"])
    for method, medians in expected["medians"].items():
        assert {name: model.fit(method).median(name) for name in medians} == medians


def test_stages_side_by_side_keep_their_order_and_raise_defects():
    second_is_done = threading.Event()

    def first(stages):
        with stages.optional("first"):
            raise InputError(f"waited: {second_is_done.wait(10)}")

    def second(stages):
        with stages.optional("second"):
            raise InputError("too few years")
        second_is_done.set()

    stages, threads = Stages(), torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        stages.side_by_side([first, second])
        with pytest.raises(ZeroDivisionError):
            Stages().side_by_side([second, lambda stages: 1 / 0])
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(threads)
    assert list(stages.skipped) == ["first", "second"] and "waited: True" in stages.skipped["first"]


def test_a_failure_that_a_stage_excuses_does_not_stop_the_others():
    def exhausted(stages):
        raise MemoryError

    def scoring(stages):
        with stages.optional("scoring"):
            stages.side_by_side([exhausted])
        with stages.required("later"):
            pass

    stages = Stages()
    stages.side_by_side([scoring])
    assert list(stages.skipped) == ["scoring"] and list(stages.seconds) == ["later"]
