"""Keeping what a function of a record gave, for as long as the record lives."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Record = TypeVar("Record")
Value = TypeVar("Value")


def remembered(function: Callable[[Record], Value]) -> Callable[[Record], Value]:
    """The value must not refer to the record, or neither would ever be freed."""
    values: WeakKeyDictionary[Record, Value] = WeakKeyDictionary()

    @wraps(function)
    def once(record: Record) -> Value:
        if record not in values:
            values[record] = function(record)
        return values[record]

    return once
