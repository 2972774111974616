"""The first design of an automatic fit, and the way to build it again with what was found."""

from collections.abc import Callable, Collection, Iterable, Mapping

import pandas as pd

from ..._common.warning_capture import captured_warnings
from ..._input import Design, Pair, named_pairs
from .scan import require_scannable

Rebuild = Callable[[Collection[Pair], Collection[str]], Design]
"""Builds the design again, with some more pairs formed and some variables separated."""


def first_design(
    build: Callable[..., Design], scans: bool, arguments: Iterable[object]
) -> tuple[Design, Rebuild]:
    """If the fit `scans` many pairs, only those get columns that one of the `arguments` names."""
    design = build(defers_pairs=scans)
    spec = design.spec
    require_scannable(sum(len(spec.term_columns[number,]) for number in spec.crossed))
    named = named_pairs(spec, [name for argument in arguments for name in _names(argument)])

    def rebuild(pairs: Collection[Pair], separated: Collection[str]) -> Design:
        with captured_warnings():  # the first design has given them
            return build(
                context=spec.context,
                defers_pairs=scans,
                pairs=[*named, *pairs],
                separated=separated,
            )

    return rebuild((), ()) if named else design, rebuild


def _names(argument: object) -> Iterable[object]:
    """Anything that lists no names gets its error later."""
    if isinstance(argument, Mapping | pd.Series):
        return argument.keys()
    return (
        argument if isinstance(argument, Iterable) and not isinstance(argument, str) else [argument]
    )
