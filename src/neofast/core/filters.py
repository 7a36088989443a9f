"""Conditions for `Container.filter`, such as `block.filter(depth=GreaterThan(200))`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from numbers import Number
from typing import Any

import numpy as np

__all__ = [
    "Equal",
    "Equals",
    "FilterCondition",
    "GreaterThan",
    "GreaterThanOrEquals",
    "InRange",
    "IsIn",
    "IsNot",
    "LessThan",
    "LessThanOrEquals",
]


_SIMPLE = frozenset({str, int, bool, type(None)})  # whose values `in` compares as `same_value` does


def same_value(first: Any, second: Any) -> bool:
    """Compare two annotation values as wholes, where `==` would compare arrays element by element."""
    if type(first) in _SIMPLE and type(second) in _SIMPLE:
        return first == second
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(same_value(value, second[key]) for key, value in first.items())
    if isinstance(first, list | tuple) and type(first) is type(second):
        return len(first) == len(second) and all(map(same_value, first, second))
    try:
        verdict = first == second
        if verdict is True or verdict is False:
            return verdict
        shapes = np.shape(first), np.shape(second)
    except ValueError:  # shapes or units that cannot be compared
        return False
    return (shapes[0] == shapes[1] or np.size(verdict) == 1) and bool(np.all(verdict))


class FilterCondition(ABC):
    """A test of one value. Subclass it and define `evaluate` to make your own.

    Parameters
    ----------
    control : object
        The value to compare with.
    """

    def __init__(self, control: Any) -> None:
        self.control = control

    @abstractmethod
    def evaluate(self, compare: Any) -> bool:
        """Return whether the value passes.

        Parameters
        ----------
        compare : object
            The value of an annotation or an attribute.

        Returns
        -------
        bool
        """

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, vars(self).values()))})"


class Equals(FilterCondition):
    """Passes a value equal to `control`.

    Parameters
    ----------
    control : object
        The value to compare with.
    """

    def evaluate(self, compare: Any) -> bool:
        """Return whether the value passes.

        Parameters
        ----------
        compare : object
            The value of an annotation or an attribute.

        Returns
        -------
        bool
        """
        return same_value(compare, self.control)


Equal = Equals  # the spelling in Neo's manual


class IsNot(FilterCondition):
    """Passes any value but `control`.

    Parameters
    ----------
    control : object
        The value to compare with.
    """

    def evaluate(self, compare: Any) -> bool:
        """Return whether the value passes.

        Parameters
        ----------
        compare : object
            The value of an annotation or an attribute.

        Returns
        -------
        bool
        """
        return not same_value(compare, self.control)


class LessThan(FilterCondition):
    """Passes values below `control`.

    Parameters
    ----------
    control : object
        The value to compare with.
    """

    def evaluate(self, compare: Any) -> bool:
        """Return whether the value passes.

        Parameters
        ----------
        compare : object
            The value of an annotation or an attribute.

        Returns
        -------
        bool
        """
        return compare < self.control


class LessThanOrEquals(FilterCondition):
    """Passes values up to `control`.

    Parameters
    ----------
    control : object
        The value to compare with.
    """

    def evaluate(self, compare: Any) -> bool:
        """Return whether the value passes.

        Parameters
        ----------
        compare : object
            The value of an annotation or an attribute.

        Returns
        -------
        bool
        """
        return compare <= self.control


class GreaterThan(FilterCondition):
    """Passes values above `control`.

    Parameters
    ----------
    control : object
        The value to compare with.
    """

    def evaluate(self, compare: Any) -> bool:
        """Return whether the value passes.

        Parameters
        ----------
        compare : object
            The value of an annotation or an attribute.

        Returns
        -------
        bool
        """
        return compare > self.control


class GreaterThanOrEquals(FilterCondition):
    """Passes values from `control` up.

    Parameters
    ----------
    control : object
        The value to compare with.
    """

    def evaluate(self, compare: Any) -> bool:
        """Return whether the value passes.

        Parameters
        ----------
        compare : object
            The value of an annotation or an attribute.

        Returns
        -------
        bool
        """
        return compare >= self.control


class IsIn(FilterCondition):
    """Passes the members of the collection `control`. A string or a number counts as a collection of one.

    Parameters
    ----------
    control : collection
        The values that pass.
    """

    def evaluate(self, compare: Any) -> bool:
        """Return whether the value passes.

        Parameters
        ----------
        compare : object
            The value of an annotation or an attribute.

        Returns
        -------
        bool
        """
        members = self.control
        if type(compare) in _SIMPLE and type(members) in (list, tuple, set) and _SIMPLE.issuperset(map(type, members)):
            return compare in members
        if isinstance(members, str | bytes) or not isinstance(members, Collection) or getattr(members, "ndim", 1) == 0:
            members = (members,)
        return any(same_value(compare, member) for member in members)


class InRange(FilterCondition):
    """Passes values between two numbers or scalar quantities, both included.

    The flags work as they do in Neo, against their names: `left_closed=True` leaves the lower bound out,
    and `right_closed=True` the upper.

    Parameters
    ----------
    lower_bound, upper_bound : number or Quantity
    left_closed, right_closed : bool
        Whether that bound is left out.
    """

    def __init__(
        self, lower_bound: Any, upper_bound: Any, left_closed: bool = False, right_closed: bool = False
    ) -> None:
        for bound in (lower_bound, upper_bound):
            if not (isinstance(bound, Number) or (isinstance(bound, np.ndarray) and bound.ndim == 0)):
                raise ValueError(f"the bounds of a range are numbers or scalar quantities, not {bound!r}")
        self.lower_bound = lower_bound
        self.upper_bound = upper_bound
        self.left_closed = left_closed
        self.right_closed = right_closed

    def evaluate(self, compare: Any) -> bool:
        """Return whether the value passes.

        Parameters
        ----------
        compare : object
            The value of an annotation or an attribute.

        Returns
        -------
        bool
        """
        above = compare > self.lower_bound if self.left_closed else compare >= self.lower_bound
        below = compare < self.upper_bound if self.right_closed else compare <= self.upper_bound
        return above and below
