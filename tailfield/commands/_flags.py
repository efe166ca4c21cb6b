"""The flag that stands for a Python keyword, for messages that mention one."""

import re
import shlex
from collections.abc import Iterable
from pathlib import Path

import click
from click.core import ParameterSource

_QUOTES = re.compile("['\"]")
_PAIR = re.compile(r"[{,]\s*([^:]+): *([^,}]+)")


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
        if context.get_parameter_source(str(param.name)) is not ParameterSource.COMMANDLINE:
            continue
        value = context.params[str(param.name)]
        if isinstance(value, bool):
            words.append(param.opts[0] if value else param.secondary_opts[0])
            continue
        value = [f"{key}={entry}" for key, entry in value.items()] if isinstance(value, dict) else value
        for one in value if param.multiple else [value]:
            words += param.opts[:1] if isinstance(param, click.Option) else []
            words += map(_typed, one if param.nargs > 1 else [one])
    return shlex.join(words)


def _typed(value: object) -> str:
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    return (Path(text).name or ".") if isinstance(value, Path) or Path(text).is_absolute() else text


def _with_value(option: click.Option, value: str) -> str | None:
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
        return " ".join(f"{flag} {key}={entry}" for key, entry in _PAIR.findall(plain)) or flag
    return f"{flag} {plain.strip('[](),')}"
