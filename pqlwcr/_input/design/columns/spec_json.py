"""A `Spec` as plain JSON, for saved models. Its imputer is saved apart, as arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...formula.evaluate import find_function
from ...formula.expression import Expression, parse_expression
from ...formula.parse import parse_formula
from ...formula.responses import response_parts
from .spec import Spec
from .variables import Variable

_PLAIN_FIELDS = ("formula", "response", "event", "intercept", "absorbs_level", "sources", "dialect")
_LISTS, _VARIABLES = (
    ("columns", "grades", "cluster", "strata"),
    ("variables", "offsets", "stratifiers"),
)


def spec_to_json(spec: Spec) -> dict[str, Any]:
    def variable(item: Variable) -> dict[str, Any]:
        return {
            "text": item.expression.text,
            "is_column": item.expression.tree is None,
            "state": _pack(item.state),
            "levels": item.levels,
            "labels": item.labels,
            "contrasts": _pack(item.contrasts),
        }

    plain = {name: getattr(spec, name) for name in (*_PLAIN_FIELDS, *_LISTS, "products")}
    return plain | {name: list(map(variable, getattr(spec, name))) for name in _VARIABLES}


def spec_from_json(saved: dict[str, Any], context: Mapping[str, Any]) -> Spec:
    """Rebuild a spec. Its expressions may call only the listed functions and those in `context`."""

    def variable(item: dict[str, Any]) -> Variable:
        expression = (
            Expression(item["text"]) if item["is_column"] else parse_expression(item["text"])
        )
        levels, labels = tuple(item["levels"]), tuple(item["labels"])
        return Variable(
            expression, _unpack(item["state"]), levels, labels, _unpack(item["contrasts"])
        )

    fields = {name: saved[name] for name in _PLAIN_FIELDS}
    fields |= {name: tuple(saved[name]) for name in _LISTS}
    fields |= {name: tuple(map(variable, saved[name])) for name in _VARIABLES}
    products = tuple(tuple((number, part) for number, part in pairs) for pairs in saved["products"])
    spec = Spec(**fields, products=products, context=context)
    formula = parse_formula(spec.formula)
    outcomes = response_parts(formula.response).values()
    learnt = (item.expression for item in (*spec.variables, *spec.offsets, *spec.stratifiers))
    for expression in (*outcomes, *formula.variables.values(), *learnt):
        for name in expression.functions():
            find_function(name, context)
    return spec


def _pack(value: Any) -> Any:
    """Keep what JSON would lose: arrays, and keys that are numbers."""
    if isinstance(value, dict):
        return {"items": [[key, _pack(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, list | tuple):
        return list(map(_pack, value))
    return value.item() if isinstance(value, np.generic) else value


def _unpack(value: Any) -> Any:
    if isinstance(value, dict) and "array" in value:
        return np.array(value["array"], float)
    if isinstance(value, dict):
        return {key: _unpack(item) for key, item in value["items"]}
    return list(map(_unpack, value)) if isinstance(value, list) else value
