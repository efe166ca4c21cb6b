"""Warnings and notes: strings that also say, for programs, what they are about."""

from collections.abc import Iterable
from typing import Any

Label = int | str

#: The code of a plain string, such as a warning in a file that was stored without codes.
UNCODED = "uncoded"
_MOST_LISTED = 8


class Notice(str):
    """A warning or a note. It is a string that also says, for programs, what it is about.

    Calls on arrays refer to sites and years by index, and `labelled` turns those into names.

    Attributes:
        code: A short name for the kind of notice, such as "sites_left_out".
        sites: The sites that it concerns.
        years: The years that it concerns.
        option: The keyword that bears on it, or None.

    Examples:
        >>> notice = Notice("sites_left_out", "Left out {sites}.", sites=[0, 2])
        >>> notice.code, notice, notice.labelled(sites=["Elm", "Oak", "Ash"])
        ('sites_left_out', 'Left out index 0, 2.', 'Left out Elm, Ash.')
    """

    code: str
    sites: tuple[Label, ...]
    years: tuple[Label, ...]
    option: str | None
    _template: str
    _named: bool

    def __new__(
        cls,
        code: str,
        text: str,
        sites: Iterable[Any] = (),
        years: Iterable[Any] = (),
        option: str | None = None,
        named: bool = False,
    ) -> "Notice":
        """Make a notice.

        Args:
            code: A short name for the kind of notice, such as "sites_left_out".
            text: The message. Where it holds "{sites}" or "{years}", the first few are listed there.
            sites: The sites that it concerns.
            years: The years that it concerns.
            option: The keyword that bears on it.
            named: Whether the sites and years are names already, and not indices.
        """
        about = {"sites": _plain(sites), "years": _plain(years)}
        spelled = text = str(text)
        for field, labels in about.items():
            if labels:
                spelled = spelled.replace(f"{{{field}}}", ("" if named else "index ") + _first_few(labels))
        self = super().__new__(cls, spelled)
        self.code = code
        self.sites = about["sites"]
        self.years = about["years"]
        self.option = option
        self._template = text
        self._named = named
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, tuple(self.stored().values())

    @classmethod
    def of(cls, text: str) -> "Notice":
        """Make any message a notice.

        Args:
            text: A notice, which is returned as it is, or a plain string, which gets the code "uncoded".
        """
        return text if isinstance(text, Notice) else cls(UNCODED, text)

    def labelled(self, sites: Any = None, years: Any = None) -> "Notice":
        """The same notice, with its indices replaced by names.

        Args:
            sites: The names of all the sites. None keeps the indices.
            years: The names of all the years. None keeps the indices.
        """
        if self._named:
            return self
        return self._with(
            sites=self.sites if sites is None else [sites[index] for index in self.sites],
            years=self.years if years is None else [years[index] for index in self.years],
            named=True,
        )

    def prefixed(self, prefix: str) -> "Notice":
        """The same notice, with more text at its start.

        Args:
            prefix: The text to put first.
        """
        return self._with(text=prefix + self._template)

    def _with(self, **changes: Any) -> "Notice":
        return Notice(**self.stored() | changes)

    def stored(self) -> dict[str, Any]:
        """Plain values from which `Notice(**values)` makes this notice again."""
        return self.as_dict() | {"text": self._template, "named": self._named}

    def as_dict(self) -> dict[str, Any]:
        """The form that `--json` prints."""
        sites = list(self.sites)
        years = list(self.years)
        return {"code": self.code, "text": str(self), "sites": sites, "years": years, "option": self.option}


def codes(notices: Iterable[str]) -> list[str]:
    """The code of each notice."""
    return [Notice.of(notice).code for notice in notices]


def with_codes(content: Any) -> Any:
    """Nested plain values, with each notice as a dict: JSON would keep only its text."""
    if isinstance(content, Notice):
        return {"__notice__": content.stored()}
    if isinstance(content, dict):
        return {key: with_codes(value) for key, value in content.items()}
    return [with_codes(value) for value in content] if isinstance(content, list | tuple) else content


def restored(entry: dict[str, Any]) -> Any:
    """The `object_hook` that undoes `with_codes`."""
    return Notice(**entry["__notice__"]) if "__notice__" in entry else entry


def _plain(labels: Iterable[Any]) -> tuple[Label, ...]:
    return tuple(str(label) if isinstance(label, str) else int(label) for label in labels)


def _first_few(labels: tuple[Label, ...]) -> str:
    rest = len(labels) - _MOST_LISTED
    return ", ".join(map(str, labels[:_MOST_LISTED])) + (f" and {rest:,} more" if rest > 0 else "")
