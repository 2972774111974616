"""Matching the arguments of a call to the parameters of a listed function."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from ...._common.errors import listing
from ..expression import State

_SYNONYMS = {"start": "from", "stop": "to", "contrasts": "contr", "data": "x", "object": "x"}
_signature = cache(inspect.signature)


def call_listed(
    name: str,
    function: Callable[..., Any],
    arguments: list[Any],
    keywords: dict[str, Any],
    state: State,
) -> Any:
    """Call a function. As in R, the first letters of a keyword will do."""
    signature = _signature(function)
    known = [p.name for p in signature.parameters.values() if p.kind != p.VAR_POSITIONAL]
    matched = {"_state": state} if "_state" in known else {}
    known = [parameter for parameter in known if parameter != "_state"]

    def refusal(fault: str) -> ValueError:
        names = [other.rstrip("_").replace("_", ".").replace("bou", "Bou") for other in known]
        return ValueError(f"{fault}. {name} takes {listing(names, 8) or 'no names'}")

    for keyword, value in keywords.items():
        spelt = keyword if keyword in known else _SYNONYMS.get(keyword, keyword)
        spelt = spelt.replace(".", "_").lower()
        found = [spelt] if spelt in known else [other for other in known if other.startswith(spelt)]
        if len(found) == 1:
            matched[found[0]] = value
        elif keyword != "na.rm":
            raise refusal(f"there is no argument {keyword!r}")
    try:
        signature.bind(*arguments, **matched)
    except TypeError as error:
        raise refusal(str(error)) from None
    return function(*arguments, **matched)
