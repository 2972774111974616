"""Keeping what a function of a record gave, for as long as the record lives."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Function = TypeVar("Function", bound=Callable[..., Any])


def cached(function: Function) -> Function:
    """The record is the first argument. Neither the value nor the other arguments may refer to it,
    or it would never be freed. Only the value for the latest arguments is kept."""
    by_record: WeakKeyDictionary[Any, tuple[Any, Any]] = WeakKeyDictionary()

    @wraps(function)
    def once(record: Any, *others: Any) -> Any:
        latest = by_record.get(record)
        if latest is None or latest[0] != others:
            latest = by_record[record] = others, function(record, *others)
        return latest[1]

    return cast(Function, once)
