"""What a kernel must offer. Back ends, simulators, kriging and χ know nothing else about it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import torch
from torch import Tensor

from lrsm.gaussian.sites import distances
from lrsm.parameters import PARAMETERS, Parameter
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError

Measured = TypeVar("Measured")

_BY_NAME: dict[str, type["Kernel"]] = {}


@dataclass(frozen=True, kw_only=True)
class Kernel(ABC):
    """The correlation of the Gaussian field: (1 − nugget) correlation(distance) + nugget 1{same site}.

    A new kernel is a frozen dataclass with a field and a row in `parameters` for each of its own
    parameters, and a `correlation`. An anisotropic one also has a `metric`.

    Args:
        nugget: The share of the variance that is white noise, from 0 to 1.

    Examples:
        >>> @dataclass(frozen=True, kw_only=True)
        ... class Cauchy(Kernel):
        ...     reach: float
        ...     parameters = (Parameter("reach", "reach", transform="log", is_length=True),)
        ...     def correlation(self, distance):
        ...         return 1 / (1 + (distance / self.reach) ** 2)
        >>> Cauchy(reach=2.0, nugget=0.2).between([[0.0, 0.0]], [[2.0, 0.0]]).item()
        0.4
    """

    nugget: float = 0.0
    parameters: ClassVar[tuple[Parameter, ...]] = ()

    def __init_subclass__(cls) -> None:
        # Stored fits name their kernel. One from outside cannot take the name of one of ours.
        _BY_NAME[cls._stored_name()] = cls

    @classmethod
    def _stored_name(cls) -> str:
        return cls.__name__ if cls.__module__.startswith("lrsm.") else f"{cls.__module__}.{cls.__qualname__}"

    def __post_init__(self) -> None:
        for row in self.rows():
            row.check(getattr(self, row.name))

    @classmethod
    def rows(cls) -> tuple[Parameter, ...]:
        """The kernel's own parameters, and then the nugget."""
        return (*cls.parameters, PARAMETERS["nugget"])

    @abstractmethod
    def correlation(self, distance: Tensor) -> Tensor:
        """The correlation, apart from the nugget. It must be 1 at a distance of 0, and vanish at 1e30.

        Args:
            distance: A tensor of distances, of any shape.
        """

    @property
    def metric(self) -> Array | None:
        """A matrix (2, 2), such that distances are those among `sites @ metric`; None if isotropic."""
        return None

    def stretch(self, sites: Array) -> Array:
        """Move sites into the coordinates in which the kernel is isotropic.

        Args:
            sites: Sites or offsets (..., 2).
        """
        return sites if (metric := self.metric) is None else sites @ metric

    def between(self, sites: Array, others: Array) -> Tensor:
        """Correlations (n, m) between two sets of measurements, which differ even where they share a site.

        Args:
            sites: The coordinates (n, 2) of the first set.
            others: The coordinates (m, 2) of the second set.
        """
        return (1 - self.nugget) * self.correlation(distances(self.stretch(sites), self.stretch(others)))

    def covariance(self, among: Tensor) -> Tensor:
        """Covariance matrices (..., k, k), with the nugget on their diagonals.

        Args:
            among: The distances (..., k, k) among stretched sites.
        """
        identity = torch.eye(among.shape[-1], dtype=among.dtype, device=among.device)
        return (1 - self.nugget) * self.correlation(among) + self.nugget * identity

    def at(self, values: Mapping[str, Any]) -> Self:
        """A copy of this kernel with other values of its parameters.

        Args:
            values: The new values, by name. Names that are not the kernel's, such as `alpha`, are ignored.
        """
        return replace(self, **{item.name: values[item.name] for item in fields(self) if item.name in values})

    def describe(self) -> dict[str, Any]:
        """Plain values, which a fit stores as `settings["kernel"]`."""
        values = {item.name: float(getattr(self, item.name)) for item in fields(self)}
        return {"name": self._stored_name(), "values": values}


def described(description: Mapping[str, Any]) -> Kernel:
    """The kernel that `Kernel.describe` described."""
    if description["name"] not in _BY_NAME:
        raise InputError(f"this fit has the kernel {description['name']}; import the module that defines it")
    return _BY_NAME[description["name"]](**description["values"])


class Geometry(Generic[Measured]):
    """`measure(*site_sets)` in a kernel's coordinates. It is kept while the metric stays the same."""

    def __init__(self, measure: Callable[..., Measured], *site_sets: Array) -> None:
        self._measure = measure
        self._site_sets = site_sets
        self._cached: tuple[bytes, Measured] | None = None

    def under(self, kernel: Kernel) -> Measured:
        """The measurement in this kernel's coordinates."""
        key = b"" if (metric := kernel.metric) is None else metric.tobytes()
        cached = self._cached  # Another thread may replace it.
        if cached is None or cached[0] != key:
            cached = self._cached = key, self._measure(*map(kernel.stretch, self._site_sets))
        return cached[1]
