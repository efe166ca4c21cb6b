"""From Python values back to the command line: a keyword as its flag, and the command as it was typed."""

import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

_QUOTES = re.compile("['\"]")
_DICT_ENTRY = re.compile(r"[{,]\s*([^:]+): *([^,}]+)")


def flag_for(commands: Iterable[click.Command], keyword: str, value: str) -> str | None:
    """`keyword=value` as the first of `commands` that has such an option spells it; None if none has."""
    for command in commands:
        for option in (param for param in command.params if isinstance(param, click.Option)):
            matches = keyword == option.name or f"--{keyword.replace('_', '-')}" in option.opts
            if matches and (spelled := _with_value(option, value)):
                return spelled
    return None


def typed_command(context: click.Context) -> str:
    """The running command with the options that were given. Paths lose their folders."""
    words = ["tailfield", str(context.command.name)]
    for param in context.command.params:
        if context.get_parameter_source(str(param.name)) is ParameterSource.COMMANDLINE:
            words += _words_of(param, context.params[str(param.name)])
    return shlex.join(words)


def _words_of(param: click.Parameter, value: Any) -> list[str]:
    """The words on the command line that gave `param` this value."""
    if isinstance(value, bool):
        return [param.opts[0] if value else param.secondary_opts[0]]
    if isinstance(value, dict):
        value = [f"{key}={entry}" for key, entry in value.items()]
    words = []
    for occurrence in value if param.multiple else [value]:
        if isinstance(param, click.Option):
            words.append(param.opts[0])
        words += map(_as_word, occurrence if param.nargs > 1 else [occurrence])
    return words


def _as_word(value: object) -> str:
    """A path loses its folders, because the command appears in reports that are passed on."""
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    if isinstance(value, Path) or Path(text).is_absolute():
        return Path(text).name or "."
    return text


def _with_value(option: click.Option, value: str) -> str | None:
    """The flag with `value`, which is Python source or empty; None if the flag cannot express it."""
    flag = max(option.opts, key=len)
    if value == "False" and option.secondary_opts:
        return option.secondary_opts[0]
    if value == "False":
        # A choice such as `trend=False` is the word none on the command line.
        return f"{flag} none" if "none" in (option.metavar or "").split("|") else None
    if not value or (value == "True" and option.is_flag):
        return flag
    plain = _QUOTES.sub("", value)
    if plain.startswith("{"):
        return " ".join(f"{flag} {key}={entry}" for key, entry in _DICT_ENTRY.findall(plain)) or flag
    return f"{flag} {plain.strip('[](),')}"
