"""Keeping what a function of a record gave, for as long as the record lives."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """The record is the first argument. Neither the value nor the other arguments may refer to it,
    or it would never be freed."""
    by_record: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()

    @wraps(function)
    def once(record: Any, *others: Any) -> Any:
        values = by_record.setdefault(record, {})
        if others not in values:
            values[others] = function(record, *others)
        return values[others]

    return cast(Function, once)
