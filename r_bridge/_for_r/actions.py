"""What the R package asks for. A `model` is a result of pqlwcr, to which R holds a pointer."""

import inspect
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import pqlwcr
from pqlwcr._common.arguments import flag, probability
from pqlwcr._common.errors import suggest
from pqlwcr._output.tables.ratios import exponentiated

from .wire import read_frame

Model = pqlwcr.Result | pqlwcr.Refit | pqlwcr.Inference

_LIMITS = ["conf_low", "conf_high"]
_MOST_PIXELS = 3000  # along a picture's longer side


def fit(formula: str, data: str, options: dict[str, Any]) -> pqlwcr.Result:
    known = inspect.signature(pqlwcr.fit).parameters
    for name in options:
        if name not in known:
            raise pqlwcr.ArgumentError(
                f"pqlwcr() has no argument {name!r}.{suggest(name, known)} See ?pqlwcr."
            )
    return pqlwcr.fit(formula, read_frame(data), **options)


def save(model: pqlwcr.Result) -> bytearray:
    with tempfile.TemporaryDirectory() as folder:
        model.save(file := Path(folder) / "fit.pqlwcr")
        return bytearray(file.read_bytes())


def load(archive: bytearray, context: dict[str, Any] | None = None) -> pqlwcr.Result:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "fit.pqlwcr").write_bytes(archive)
        return pqlwcr.load(file, context=context)


def method(model: Model, name: str, **options: Any) -> Any:
    return getattr(model, name)(**options)


def contents(model: Model) -> dict[str, Any]:
    """Return what the R object holds, and so can show without Python."""
    held = {"coefficients": model.params, "nobs": model.nobs, "summary": summary(model)}
    if isinstance(model, pqlwcr.Inference):
        return held
    if isinstance(model, pqlwcr.Result):
        held |= {
            "method": model.method,
            "selected_terms": model.selected_terms,
            "correlation": model.correlation,
            "cv": getattr(model, "cv", None),
        }
    return held | {
        "selected": model.selected,
        "in_model": model._record.names,
        "n_clusters": model.n_clusters,
        "family": model.family.name,
        "link": model.family.link.name,
        "theta": model.family.theta,
        "fitted.values": model.fittedvalues,
        "residuals": model.resid,
    }


def summary(model: Model, exponentiate: bool = False) -> dict[str, Any]:
    shown = model.summary(exponentiate)
    return {
        "title": shown.title,
        "facts": pd.Series(shown.facts, dtype=object),
        "coefficients": model.tidy(exponentiate=exponentiate),
        "notes": shown.notes,
        "text": shown.as_text(),
    }


def covariance(model: pqlwcr.Result | pqlwcr.Refit) -> pd.DataFrame:
    return _with_errors(model).cov_params()


def intervals(model: Model, level: float, **options: Any) -> pd.DataFrame:
    return _with_errors(model).conf_int(1 - probability("level", level), **options)


def tidy(model: Model, level: float, exponentiate: bool, **options: Any) -> pd.DataFrame:
    table = model.tidy(exponentiate=exponentiate, **options)
    if probability("conf.level", level) == 0.95 or table["conf_low"].isna().all():
        return table
    limits = intervals(model, level).reindex(table["term"])
    if ratio := model._ratio(exponentiate):
        limits = exponentiated(limits, _LIMITS, ratio=ratio)
    return table.assign(**{name: limits[name].to_numpy() for name in _LIMITS})


def predict(model: pqlwcr.Result | pqlwcr.Refit, data: str | None = None, **options: Any) -> Any:
    if flag("interval", options.pop("interval")):
        if isinstance(model, pqlwcr.Result):
            raise pqlwcr.ArgumentError(
                "Only a refit has intervals. Write predict(refit(fit), interval = TRUE)."
            )
        options["interval"] = True
    return model.predict(None if data is None else read_frame(data), **options)


def compare_fits(model: pqlwcr.Result, name: str) -> dict[str, Any]:
    test = getattr(model, name)()
    return {
        "statistic": test.statistic,
        "df": test.df,
        "p.value": test.pvalue,
        "estimates": test.estimates.rename_axis("term").reset_index(),
        "text": test.summary().as_text(),
    }


def draw(model: Model, name: str, file: str, width: float, height: float, **options: Any) -> None:
    """Draw a plot of the shape of R's figure, whose size is in inches, into a PNG file."""
    from matplotlib.figure import Figure  # slow to import

    figure = Figure(layout="constrained")
    ax = getattr(model, name)(ax=figure.add_subplot(), **options)
    # R shrinks the picture where its figure has too little room for the labels.
    scale = max(1, 6.5 / width, (1.5 + 0.24 * len(ax.get_yticks())) / height)
    figure.set_size_inches(scale * width, scale * height)
    figure.savefig(file, format="png", dpi=min(200, _MOST_PIXELS / scale / max(width, height)))


def _with_errors(model: Model) -> Any:
    return model.refit() if isinstance(model, pqlwcr.Result) else model
