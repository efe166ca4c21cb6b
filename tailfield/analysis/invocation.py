"""How an analysis was asked for, so that its report can say how to repeat it."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_COMMAND_LINE: ContextVar[str | None] = ContextVar("command_line", default=None)


@contextmanager
def invoked_as(command_line: str) -> Iterator[None]:
    token = _COMMAND_LINE.set(command_line)
    try:
        yield
    finally:
        _COMMAND_LINE.reset(token)


def invocation(function: Callable[..., Any], arguments: Mapping[str, Any]) -> str:
    """The command line that is running, or else the Python call without its default arguments."""
    if command_line := _COMMAND_LINE.get():
        return command_line
    parameters = inspect.signature(function).parameters
    written = {name: _written(value) for name, value in arguments.items()}
    given = [
        f"{name}={text}"
        for name, text in written.items()
        if name not in parameters or text != _written(parameters[name].default)
    ]
    return f"tailfield.{function.__name__}({', '.join(given)})"


def _written(value: Any) -> str:
    """A report may be passed on, so a path loses its folders, and data are only named."""
    if isinstance(value, os.PathLike) or (isinstance(value, str) and os.path.isabs(value)):
        return repr(Path(value).name)
    is_plain = value is None or isinstance(value, str | int | float | list | tuple | dict)
    return repr(value) if is_plain else f"<{type(value).__name__}>"
