"""The two tables of a screen. ``package/R/responses.R`` has the other end."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from . import private
from .wire import read_frame, read_matrix


@dataclass(frozen=True)
class Experiment:
    """A SummarizedExperiment or a DGEList, laid out like an AnnData."""

    X: private.Floats
    obs: pd.DataFrame
    var_names: pd.Index

    @property
    def obs_names(self) -> pd.Index:
        return self.obs.index


def screen_tables(
    data: pd.DataFrame, parts: dict[str, Any], kept: list[int] | None, sample: str | None
) -> dict[str, Any]:
    """Return the arguments of `pqlwcr.screen` that hold the tables, for the `kept` rows or all."""
    rows = slice(None) if kept is None else kept
    if parts["kind"] == "experiment" and "file" not in parts:  # the data is its own samples
        values = read_matrix(parts["numbers"], parts["width"]).T
        return {"data": Experiment(values[rows], data.iloc[rows], pd.Index(parts["rows"]))}
    responses = _read(**parts)
    if parts["kind"] == "frame" and "rows" not in parts:
        responses = _counted_from_one(responses, data, sample)
    if kept is not None and isinstance(responses, pd.DataFrame):
        responses = _kept_by_position(responses, data, sample, kept)
    return {"data": data.iloc[rows], "responses": responses, "layer": parts.get("layer")}


def _counted_from_one(responses: pd.DataFrame, data: pd.DataFrame, sample: str | None) -> Any:
    """Where the rows of a data frame are responses, they keep the numbers that R gives them."""
    pairing = private.pairing(data, responses, sample) if len(data) <= responses.shape[1] else None
    if pairing is None or not pairing.match.is_across:
        return responses
    return responses.set_axis(pd.RangeIndex(1, len(responses) + 1))


def _kept_by_position(
    responses: pd.DataFrame, data: pd.DataFrame, sample: str | None, kept: list[int]
) -> Any:
    """A table without the samples' names must lose the same samples as the data."""
    pairing = private.pairing(data, responses, sample)
    if pairing is None or not pairing.match.is_by_position:
        return responses
    private.issue(filter(None, [pairing.doubt]))
    return (responses.T if pairing.match.is_across else responses).iloc[kept].reset_index(drop=True)


def _read(kind: str, **parts: Any) -> Any:
    if kind == "columns":
        return parts["columns"]
    if kind == "file":
        return private.read_responses(parts["path"])
    if kind == "frame":
        return _named(read_frame(parts["file"]), parts.get("rows"))
    values = read_matrix(parts["numbers"], parts["width"])
    if kind == "matrix":
        return pd.DataFrame(values, parts.get("rows"), parts.get("columns"), copy=False)
    samples = _named(read_frame(parts["file"]), parts.get("columns"))
    return Experiment(values.T, samples, pd.Index(parts["rows"]))


def _named(frame: pd.DataFrame, names: list[str] | None) -> pd.DataFrame:
    return frame.reset_index(drop=True) if names is None else frame.set_axis(pd.Index(names))
