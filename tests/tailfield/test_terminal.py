"""What every command's output has in common: its width, its notices and its help."""

import os
import re
import shlex
import subprocess

import click
import numpy as np
import pandas as pd
import pytest

from lrsm.support.notices import Notice
from tailfield.cli import main
from tailfield.commands import _echo
from tailfield.commands.example import _wrapped_for_shell
from tailfield.example.files import COMMANDS
from tailfield.heat.headlines import heat_rows

NAMES = main.list_commands(click.Context(main))


@pytest.mark.parametrize("name", NAMES)
def test_help_fits_the_width_and_every_option_has_a_heading(name, run):
    text = run(name, "--help").stdout
    assert max(map(len, text.splitlines())) <= 120
    if name not in ("example", "train", "evaluate"):
        assert text.split("Other options:")[1].strip() == "-h, --help  Show this message and exit."


@pytest.mark.parametrize("name", ["train", "evaluate"])
def test_help_on_a_hydra_command_has_three_valid_examples(name, run, composed):
    text = run(name, "seed=1", "-h").stdout
    examples = re.findall(rf"^ +tailfield {name} (.*)", text, re.M)
    assert len(examples) == 3 and "smoke" in text.split("Presets")[1]
    for example in examples:
        overrides = [word for word in shlex.split(example, comments=True) if word != "-m"]
        assert composed(name, *(word for word in overrides if "range(" not in word))["out"]


def test_a_hydra_command_passes_everything_else_on(run, monkeypatch):
    calls = []
    monkeypatch.setattr(subprocess, "call", lambda words: calls.append(words) or 3)
    assert run("train", "-m", "seed=0,1", "-cn=smooth", "--hydra-help").exit_code == 3
    assert calls[0][1:] == ["-m", "nbe.training.run", "-m", "seed=0,1", "-cn=smooth", "--hydra-help"]


def test_ties_are_a_note_and_only_three_warnings_are_shown(capsys):
    warnings = [Notice("ties_broken", "8% tie."), "A.", "B.", "C.", "D."]
    _echo.echo_brief_notices(["Read."], warnings, verbose=False)
    assert capsys.readouterr().err.splitlines() == [
        "Warning: A.",
        "Warning: B.",
        "Warning: C.",
        "Pass --verbose to see 1 more warning and 2 notes.",
    ]
    _echo.echo_brief_notices(["Read."], warnings, verbose=True)
    lines = capsys.readouterr().err.splitlines()
    assert lines[:3] == ["Note: Read.", "Note: 8% tie.", "Warning: A."] and lines[-1] == "Warning: D."


@pytest.mark.parametrize(("is_terminal", "width"), [(True, 50), (False, 120)])
def test_text_and_tables_fill_the_width_without_passing_it(is_terminal, width, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: is_terminal)
    monkeypatch.setattr("shutil.get_terminal_size", lambda: os.terminal_size((50, 24)))
    words = "word " * 60
    _echo.echo_table([(words, "1,234", "1,000 to 1,500")])
    _echo.echo_notices([words])
    out, err = capsys.readouterr()
    for text in (click.unstyle(out), err):
        assert width - 8 < max(map(len, text.splitlines())) <= width and text.count("word") == 60
    assert "1,000 to 1,500" in out and (is_terminal or "\x1b" not in out)


def test_the_examples_long_commands_can_be_pasted():
    assert max(map(len, COMMANDS)) > 120
    for command in COMMANDS:
        wrapped = _wrapped_for_shell(command)
        assert max(map(len, wrapped.splitlines())) <= 120
        assert shlex.split(wrapped.replace("\\\n", "")) == shlex.split(command)
        assert all(line.endswith(" \\") for line in wrapped.splitlines()[:-1])


def test_the_heat_table_ranks_the_points_that_have_a_heat_index():
    risk = pd.DataFrame({"site": list("abcd")})
    for quantity, medians in {"heat_index": [35, np.nan, 41, 30], "air": [39, 50, 37, 31]}.items():
        for part, shift in {"lower": -2, "median": 0, "upper": 3}.items():
            risk[f"{quantity}_{part}_c"] = np.add(medians, shift)
    assert heat_rows(risk) == [
        ("Heat index, coolest point: d", "30.0 °C", "28.0 to 33.0"),
        ("Heat index, middle point: a", "35.0 °C", "33.0 to 38.0"),
        ("Heat index, hottest point: c", "41.0 °C", "39.0 to 44.0"),
        ("Air temperature, hottest point: c", "37.0 °C", "35.0 to 40.0"),
    ]
    assert [len(heat_rows(risk[rows])) for rows in (slice(0, 1), slice(1, 2))] == [2, 0]
