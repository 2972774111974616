"""A result, handed to R as a list of data frames."""

import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pqlwcr
from pqlwcr._common.files import replacing
from pqlwcr._results.model import FittedModel

from ._session import interface


def save_rds(result: FittedModel, path: str | PathLike[str]) -> None:
    """Write a result for R's ``readRDS``. This needs no R.

    The list holds ``coefficients`` (``tidy()``), ``fitted`` (by row of the data, counted from 1)
    and ``model`` (the summary's facts). That of the paper's method also holds ``frequency``, and
    ``resamples`` with each resample's nonzero estimates.
    """
    import rdata

    frames = {name: _plain(frame) for name, frame in _frames(result).items()}
    with replacing(path) as draft:
        rdata.write_rds(draft, frames)


def to_r(result: FittedModel) -> Any:
    """Return the list that `save_rds` writes, as a live rpy2 object."""
    robjects = interface()
    with tempfile.TemporaryDirectory() as folder, robjects.default_converter.context():
        save_rds(result, file := Path(folder) / "result.rds")
        return robjects.baseenv["readRDS"](str(file))


def _frames(result: FittedModel) -> dict[str, pd.DataFrame]:
    if not isinstance(result, FittedModel):
        raise pqlwcr.ArgumentError(
            f"Give the result of fit, refit, pgee or naive_lasso, not a {type(result).__name__}."
        )
    design = result._record.design
    facts = dict(result.summary().facts, pqlwcr=pqlwcr.__version__)
    fitted = {"fitted": result.fittedvalues.to_numpy(), "resid": result.resid.to_numpy()}
    frames = {
        "coefficients": result.tidy(),
        "fitted": pd.DataFrame({"row": design.positions + 1, **fitted}),
        "model": pd.DataFrame(facts.items(), columns=["fact", "value"]),
    }
    if isinstance(result, pqlwcr.Result) and result.method == "resampling":
        estimates = result.resample_params.iloc[:, int(design.spec.intercept) :]
        values = estimates.fillna(0).to_numpy()
        resamples, columns = np.nonzero(values)
        frames["frequency"] = result.frequency.rename_axis("term").reset_index()
        frames["resamples"] = pd.DataFrame(
            {
                "resample": resamples + 1,
                "term": estimates.columns[columns],
                "estimate": values[resamples, columns],
            }
        )
    return frames


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """Give a frame the types that become R's own: NA for NaN, and rows numbered from 1."""
    kinds = {"f": "Float64", "i": "Int32"}
    types = {name: kinds.get(column.dtype.kind, "string[python]") for name, column in frame.items()}
    return frame.astype(types).set_axis(pd.RangeIndex(1, len(frame) + 1))
