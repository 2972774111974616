"""What the R package asks for. A `model` is a result of pqlwcr, to which R holds a pointer."""

import inspect
import re
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import pqlwcr

from . import linear, private
from .intervals import effects_at_level, prediction_limits
from .private import Fitted, Model
from .responses import screen_tables
from .wire import read_frame, read_matrix, table_parts

_READING = ("family", "link", "theta", "missing", "context", "weights", "imputations")
_USUAL_LINKS = {"gaussian": "identity", "binomial": "logit", "quasibinomial": "logit"}


def listed_functions() -> list[str]:
    """Return the functions that Python computes in a formula. R computes the others."""
    return list(private.FUNCTIONS)


def read(path: str, **options: Any) -> dict[str, Any]:
    _check_names(options, "pqlwcr_read", pqlwcr.read_table)
    return table_parts(pqlwcr.read_table(path, **options))


def fit(formula: str, data: str, options: dict[str, Any]) -> pqlwcr.Result:
    _check_names(options, "pqlwcr", pqlwcr.fit)
    return pqlwcr.fit(formula, read_frame(data), **options)


def gee(formula: str, data: str, options: dict[str, Any]) -> pqlwcr.Refit:
    _check_names(options, "gee", pqlwcr.gee)
    return pqlwcr.gee(formula, read_frame(data), **options)


def empty_fit(formula: str, data: str, options: dict[str, Any]) -> pqlwcr.Result:
    """Return a model that selects nothing, and so shows quickly which columns a formula has."""
    reading = {name: options[name] for name in _READING if name in options}
    frame = read_frame(data)
    return pqlwcr.fit(formula, frame, **reading, method="weighted", estimand="row", lam=1e30)


def cross_validate(formula: str, data: str, options: dict[str, Any]) -> dict[str, Any]:
    _check_names(options, "cross_validate", pqlwcr.fit, pqlwcr.cross_validate)
    found = pqlwcr.cross_validate(formula, read_frame(data), **options)
    scores = ("deviance", "explained", "auc", "concordance", "frequency", "predictions")
    return {name: getattr(found, name) for name in scores} | {
        "folds": found.folds.rename_axis("fold").reset_index(),
        "text": found.summary().as_text(),
    }


def screen(
    formula: str,
    data: str,
    samples: list[str],
    responses: dict[str, Any],
    options: dict[str, Any],
    kept: list[int] | None = None,
) -> pqlwcr.Screen:
    """`samples` are the data's row names, and `kept` the places of a subset of them.

    R names the link of every family that it is given.
    """
    link = options.pop("link", None)
    if link is not None and link != _USUAL_LINKS.get(options.get("family", "gaussian"), "log"):
        raise pqlwcr.ArgumentError(f"screen() fits each family's usual link, and not {link!r}.")
    _check_names(options, "screen", pqlwcr.screen)
    frame = read_frame(data).set_axis(pd.Index(samples))
    tables = screen_tables(frame, responses, kept, options.get("sample"))
    return pqlwcr.screen(formula, **tables, **options)


def screen_summary(
    model: pqlwcr.Screen, fdr: float = 0.1, renamed: dict[str, str] | None = None
) -> str:
    return _with_names(model.summary(fdr), renamed or {}).as_text()


def screen_table(model: pqlwcr.Screen, level: float, term: str | None = None) -> pd.DataFrame:
    return model.tidy(term, 1 - private.probability("conf.level", level))


def screen_contrast(model: pqlwcr.Screen, contrasts: list[str], level: float) -> pd.DataFrame:
    return model.contrast(contrasts, 1 - private.probability("conf.level", level))


def save(model: Fitted) -> bytearray:
    with tempfile.TemporaryDirectory() as folder:
        model.save(file := Path(folder) / "fit.pqlwcr")
        return bytearray(file.read_bytes())


def load(archive: bytearray, context: dict[str, Any] | None = None) -> Fitted:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "fit.pqlwcr").write_bytes(archive)
        return pqlwcr.load(file, context=context)


def method(model: Model, name: str, **options: Any) -> Any:
    _check_names(options, name, getattr(model, name))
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
            "choices": model.choices.replace({"True": "TRUE", "False": "FALSE"}).reset_index(),
            "cv": getattr(model, "cv", None),
            "lam": getattr(model, "lam", None),
        }
    return held | {
        "correlation": model.correlation,
        "covariance": getattr(model, "covariance", None),
        "selected": model.selected,
        "in_model": private.names_in_model(model),
        "n_clusters": model.n_clusters,
        "family": model.family.name,
        "link": model.family.link.name,
        "theta": model.family.theta,
        "fitted.values": model.fittedvalues,
        "residuals": model.resid,
    }


def summary(
    model: Model, exponentiate: bool = False, renamed: dict[str, str] | None = None
) -> dict[str, Any]:
    shown = model.summary(exponentiate)
    if renamed:
        shown = _with_names(shown, renamed)
    return {
        "title": shown.title,
        "facts": pd.Series(shown.facts, dtype=object),
        "coefficients": model.tidy(exponentiate=exponentiate),
        "notes": shown.notes,
        "text": shown.as_text(),
    }


def resample_fits(model: pqlwcr.Result) -> dict[str, Any]:
    return {"coefficients": model.resample_params, "lam": model.resample_lam}


def columns(model: Fitted) -> pd.DataFrame:
    return private.column_parts(model)


def aliased_columns(model: Fitted) -> list[str]:
    return private.aliased_columns(model)


def weights(model: Fitted, for_averages: bool) -> pd.Series:
    return private.row_weights(model, for_averages)


def pearson_dispersion(model: Fitted) -> float:
    return private.pearson_dispersion(model)


def model_matrix(model: Fitted) -> pd.DataFrame:
    return linear.model_matrix(model)


def grid_matrix(model: pqlwcr.Refit, data: str) -> dict[str, pd.DataFrame]:
    return linear.grid_matrix(model, read_frame(data))


def all_columns(model: Fitted) -> pd.DataFrame:
    return pd.DataFrame(private.all_columns(model))


def degrees_of_freedom(model: pqlwcr.Refit, gradients: bytearray) -> pd.Series:
    rows = read_matrix(gradients, len(model.params))
    return pd.Series(private.degrees_of_freedom(model, rows), dtype=float)


def joint_test(model: pqlwcr.Refit, gradients: bytearray) -> dict[str, Any]:
    return linear.joint_test(model, read_matrix(gradients, len(model.params)))


def intervals(model: pqlwcr.Refit | pqlwcr.Inference, level: float, **options: Any) -> pd.DataFrame:
    return model.conf_int(1 - private.probability("level", level), **options)


def effects(model: pqlwcr.Refit, name: str, level: float, **options: Any) -> pd.DataFrame:
    """Return the table of margins, means or contrasts."""
    table: pd.DataFrame = method(model, name, **options)
    if private.probability("conf.level", level) == 0.95:
        return table
    return effects_at_level(model, table, name, options, level)


def icc(model: pqlwcr.Refit, level: float) -> pd.DataFrame:
    return model.icc(1 - private.probability("conf.level", level))


def tidy(model: Model, level: float, exponentiate: bool, **options: Any) -> pd.DataFrame:
    table = model.tidy(exponentiate=exponentiate, **options)
    if private.probability("conf.level", level) == 0.95 or table["conf_low"].isna().all():
        return table
    with_errors = model.refit() if isinstance(model, pqlwcr.Result) else model
    limits = intervals(with_errors, level)
    if isinstance(model, pqlwcr.Inference) and not options.get("by_column"):
        columns = model.tidy(by_column=True)  # a factor of two levels stands for its one column
        if "part_of" in columns:
            alone = columns.drop_duplicates("part_of", keep=False)
            limits = limits.rename(dict(zip(alone["term"], alone["part_of"], strict=True)))
    limits = limits.reindex(table["term"])
    if exponentiate:
        limits = private.as_ratios(model, limits)
    return table.assign(**{name: limits[name].to_numpy() for name in ("conf_low", "conf_high")})


def predict(model: Fitted, data: str | None = None, level: float = 0.95, **options: Any) -> Any:
    new = None if data is None else read_frame(data)
    values = model.predict(new, **options)
    if private.probability("level", level) == 0.95 or "interval" not in options:
        return values
    if options["kind"] not in ("link", "response"):
        raise pqlwcr.ArgumentError("These intervals have the level 0.95. Leave out level.")
    assert isinstance(model, pqlwcr.Refit)
    return values.assign(**prediction_limits(model, new, options["kind"], level))


def compare_fits(model: pqlwcr.Result, name: str, renamed: dict[str, str] | None = None) -> Any:
    test = getattr(model, name)()
    shown = _with_names(test.summary(), renamed) if renamed else test.summary()
    return {
        "statistic": test.statistic,
        "df": test.df,
        "p.value": test.pvalue,
        "estimates": test.estimates.rename_axis("term").reset_index(),
        "text": shown.as_text(),
    }


def draw(
    model: Model, name: str, file: str, settings: dict[str, Any], **options: Any
) -> pd.DataFrame:
    """Draw into a PNG file, and return the points. `settings` are those of R's figure."""
    from . import pictures  # matplotlib is slow to import

    _check_names(options, "plot", getattr(model, name))
    ax = getattr(model, name)(ax=pictures.new_axes(), **options)
    if private.flag("exponentiate", settings.get("exponentiate", False)):
        pictures.show_ratios(ax, model, settings.pop("xlim", None))
    pictures.rename_rows(ax, settings.get("renamed", {}))
    pictures.apply_settings(ax, settings)
    pictures.write(ax, file, settings["width"], settings["height"])
    if isinstance(model, pqlwcr.Refit):
        return pictures.drawn_means(ax, model, **options)
    return pictures.drawn_points(ax)


def _check_names(options: Iterable[str], caller: str, *functions: Callable[..., Any]) -> None:
    """Refuse an argument that none of the functions takes."""
    known = [name for function in functions for name in inspect.signature(function).parameters]
    for name in options:
        if name not in known:
            advice = private.suggest(name, known)
            raise pqlwcr.ArgumentError(
                f"{caller}() has no argument {name!r}.{advice} See its help page."
            )


def _with_names(shown: pqlwcr.Summary, renamed: dict[str, str]) -> pqlwcr.Summary:
    """Return a summary with other names for the columns, in its table and its notes."""
    whole = str([list(shown.table.index), shown.notes])
    present = sorted((name for name in renamed if repr(name)[1:-1] in whole), key=len, reverse=True)
    if not present:
        return shown
    pattern = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, present))})(?![\w\[]|\.\w)")

    def rename(text: str) -> str:
        return pattern.sub(lambda match: renamed[match[0]], text)

    return replace(shown, table=shown.table.rename(rename), notes=list(map(rename, shown.notes)))
