"""Saved models."""

import json
import pickle
import zipfile
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, quick, table
from tables import design, encode

import pqlwcr
from pqlwcr import ArgumentError, DataError, load
from pqlwcr._estimation.correlations import Exchangeable
from pqlwcr._model.families import FAMILIES
from pqlwcr._output.storage import archive

FORMULA = (
    "y ~ scale(x) + poly(z, 2) + bs(w, df=4) + ns(t, 2) + C(f, contr.sum) + I(x - median(x)):f"
    " + cut(z, c(-Inf, 0, Inf)) + offset(log(t)) | g"
)


def saved_model():
    return quick(FORMULA, table().drop(index=2), aggregate="mean", lam=0.02)


def behaviour(result, new):
    return {
        "params": result.params.tolist(),
        "predict": result.predict(new).tolist(),
        "fitted": result.fittedvalues[:9].tolist(),
        "rows": result.resample_rows(3).tolist(),
        "stable": result.reaggregate("stable").params.tolist(),
        "bse": result.reaggregate("wald").refit().bse.tolist(),
        "ics": result.reaggregate("wald").ics_test().statistic,
    }


NEWER_MODELS = {
    "terms": (
        "y ~ f * x + ns(z, 2) + w | g",
        {"select": "terms", "weights": "t", "n_resamples": 9},
    ),
    "fdr": (
        "n ~ x * z + w | g",
        {"family": "negative_binomial", "hierarchy": True, "method": "weighted"},
    ),
    "cv": (
        "cbind(n, t) ~ x + z + f | g",
        {
            "family": "binomial",
            "estimand": "row",
            "method": "weighted",
            "criterion": "cv",
            "penalty_factor": {"z": 2},
        },
    ),
}
FORMAT_3_MODELS = {
    "cox": ("Surv(exp(-y / 3), t > 2) ~ x + z + w + strata(f) | g", {"n_resamples": 9}),
    "grades": ("grade ~ x + z + w | g/f", {"family": "ordinal", "method": "weighted"}),
    "ar1": (
        "y ~ x + within(z) + f | g",
        {"method": "weighted", "corstr": "ar1", "time": "visit"},
    ),
    "impute": ("y ~ x + gappy + f | g", {"method": "weighted", "missing": "impute"}),
    "imputations": ("y ~ x + z + f | g", {"method": "weighted", "imputations": "copy"}),
}
FORMAT_4_MODELS = {
    "unstructured": (
        "y ~ x + z + f | g",
        {"method": "weighted", "estimand": "planned", "time": "week", "corstr": "unstructured"},
    ),
    "growth": ("y ~ x + z + f | g", {"method": "weighted", "estimand": "planned", "time": "visit"}),
    "moderated": (
        "y ~ x + z + f + w | g",
        {"method": "weighted", "variance": "moderated", "corstr": "exchangeable"},
    ),
}
FORMAT_5_MODELS = {
    "auto": ("lasting ~ x * z + w + f | g", {"method": "auto", "estimand": "row"}),
    "gee": ("y ~ x + z * f | g", {"corstr": "ar1", "time": "visit", "weights": "t"}),
}
SAVED = {
    "format2": NEWER_MODELS,
    "format3": FORMAT_3_MODELS,
    "format4": FORMAT_4_MODELS,
    "format5": FORMAT_5_MODELS,
}
MODELS = NEWER_MODELS | FORMAT_3_MODELS | FORMAT_4_MODELS | FORMAT_5_MODELS


def extended(data):
    return data.assign(
        n=np.exp(data["y"] / 3).round() * data["t"],
        grade=np.digitize(data["y"] + 2 * data["w"], [-2, 0, 2]),
        visit=data.index**1.1,
        week="week " + data.groupby("g").cumcount().astype(str),
        gappy=data["z"].mask(data.index % 5 == 0),
        lasting=data["y"] + 3 * np.sin(data["g"]) + 9 * data.groupby("g")["w"].transform("mean"),
    )


def newer_model(name):
    data, (formula, options) = extended(table()), MODELS[name]
    if "imputations" in options:
        filled = [data.assign(copy=m, z=data["gappy"].fillna(m / 4)) for m in (1, 2, 3)]
        data = pd.concat(filled, ignore_index=True)
    return (pqlwcr.gee if name == "gee" else pqlwcr.fit)(formula, data, **options)


def reports(result):
    if isinstance(result, pqlwcr.Refit):
        numbers = result.tidy().drop(columns="term")
        return {"tidy": np.ravel(numbers).tolist(), "icc": np.ravel(result.icc()).tolist()}
    refit = result.refit()
    return {
        "tidy": np.nan_to_num(result.tidy().drop(columns="term")).ravel().tolist(),
        "predict": result.predict(extended(table(seed=1))[:7]).tolist(),
        "theta": [result.family.theta or 0, refit.family.theta or 0],
        "margin": (refit.contrast if result.family.name == "cox" else refit.margins)("x")[
            "std_error"
        ].tolist(),
        "infer": result.infer().bse.tolist(),
        "ics": [result.ics_test().statistic],
        "cv": result.cv["deviance"].tolist() if hasattr(result, "cv") else [],
    }


def rewrite(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(
                name, change(old.read(name).decode()) if name == "model.json" else old.read(name)
            )
    return target


@pytest.fixture
def file(tmp_path):
    saved_model().save(tmp_path / "model")
    return tmp_path / "model"


def test_a_loaded_model_behaves_identically(file):
    original, loaded, new = saved_model(), load(file), table(seed=1)[:7]
    assert behaviour(loaded, new) == behaviour(original, new)
    assert str(loaded) == str(original)
    pd.testing.assert_frame_equal(loaded.resample_params, original.resample_params)
    loaded.save(file)
    assert behaviour(load(file), new) == behaviour(original, new)


def test_format_1_still_opens():
    expected = json.loads((FIXTURES / "format1.json").read_text())
    result = load(FIXTURES / "format1.pqlwcr")
    for name, values in behaviour(result, pd.DataFrame(expected["new"])).items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-7, atol=1e-12)
    assert "C(f, contr.sum)[a]" in str(result)


def test_format_1_infers_only_if_it_kept_every_column(tmp_path):
    whole = load(FIXTURES / "format1.pqlwcr")
    whole.save(tmp_path / "again")
    assert str(load(tmp_path / "again")) == str(whole)
    with pytest.warns(pqlwcr.PqlwcrWarning, match="No result for"):
        assert whole.infer().discoveries()
    narrow = load(FIXTURES / "format1_narrow.pqlwcr")
    assert narrow.aggregate == "stable"
    assert "format 1 lacks some columns" in str(narrow)
    with pytest.raises(DataError, match=r"format 1.*Fit it again"):
        narrow.infer()


@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_model_is_saved_whole(name, tmp_path):
    original = newer_model(name)
    original.save(tmp_path / "model")
    assert reports(load(tmp_path / "model")) == reports(original)
    assert str(load(tmp_path / "model")) == str(original)


@pytest.mark.parametrize("name", MODELS)
def test_later_formats_still_open(name):
    stem = next(stem for stem, models in SAVED.items() if name in models)
    expected = json.loads((FIXTURES / f"{stem}.json").read_text())[name]
    found = reports(load(FIXTURES / f"{stem}_{name}.pqlwcr"))
    if name == "imputations":  # version 0.3.0 left the variance between the data sets out of it
        assert 0.9 < found.pop("ics")[0] / expected["ics"][0] < 1
    for report, values in found.items():
        np.testing.assert_allclose(values, expected[report], rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("method", ["weighted", "resampling"])
@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        (
            "Surv(t, t + 1 + k, y > 0) ~ within(x) + z + strata(f) | g/f",
            "cox",
            {"estimand": "row", "imputations": "m"},
        ),
        ("t ~ x + z | g", "ordinal", {"time": "k", "missing": "impute"}),
    ],
)
def test_every_field_of_a_design_is_saved(data, tmp_path, method, formula, family, options):
    data = pd.concat([data.assign(m=m, x=data["x"] * m) for m in (1, 2)], ignore_index=True)
    record = pqlwcr.fit("y ~ x + z | g", data, method=method)._record
    data = data.assign(
        k=data.index, z=data["z"].mask(data.index % 9 == 0) if family == "ordinal" else data["z"]
    )
    made = design(formula, data, family, **options)
    record = replace(
        record, design=made, family=FAMILIES[family], correlation=Exchangeable(0.3, 2.5, 0.4)
    )
    archive.write(record, tmp_path / "model")
    read = archive.read(tmp_path / "model", None, {})
    assert vars(read.correlation) == vars(record.correlation)
    loaded = read.design
    for name in {field.name for field in fields(made)} - {"spec", "sources", "index", "weighting"}:
        np.testing.assert_equal(getattr(loaded, name), getattr(made, name), err_msg=name)
    np.testing.assert_equal(vars(loaded.weighting), vars(made.weighting))
    assert loaded.sources.equals(made.sources)
    assert (loaded.spec.grades, loaded.spec.is_centred) == (made.spec.grades, True)
    np.testing.assert_array_equal(encode(loaded, data), encode(made, data))
    np.testing.assert_array_equal(loaded.spec.strata_of(data), made.spec.strata_of(data))


@pytest.mark.parametrize(
    "index",
    [
        lambda d: d.index.astype(str),
        lambda d: pd.to_datetime(d.index, utc=True),
        lambda d: pd.MultiIndex.from_frame(d[["f", "t"]].add_prefix("by_")),
    ],
)
def test_the_index_and_the_rule_survive(data, tmp_path, index):
    result = quick("y ~ . | g", data.set_axis(index(data)), aggregate={"x": np.inf})
    result.save(tmp_path / "model")
    pd.testing.assert_series_equal(load(tmp_path / "model").resid, result.resid)
    assert load(tmp_path / "model").aggregate == {"x": np.inf}


def test_own_code_is_given_again_and_never_stored(data, tmp_path):
    family, context = pqlwcr.Family("own", np.ones_like), {"cube": lambda x: x**3, "unused": print}
    result = quick("y ~ cube(x) | g", data, family, context=context, n_resamples=2)
    result.save(file := tmp_path / "model")
    with pytest.raises(ArgumentError, match=r"'cube'.*context="):
        load(file, family=family)
    with pytest.raises(ArgumentError, match=r"'own'.*family="):
        load(file, context=context)
    assert (
        load(file, family=family, context={"cube": context["cube"]})
        .predict(data)
        .equals(result.predict(data))
    )


@pytest.mark.parametrize("terms", ["sign(sign)", "x + cube(z) - cube(z)"])
def test_a_model_keeps_every_own_function_that_its_formula_calls(data, tmp_path, terms):
    """The first shares its name with a column and a listed function. The second is in no term."""
    data, context = data.assign(sign=data["x"]), dict.fromkeys(("sign", "cube"), lambda x: x**3)
    result = quick(f"y ~ {terms} | g", data, context=context, lam=0.0)
    result.save(tmp_path / "model")
    loaded = load(tmp_path / "model", context=context)
    np.testing.assert_allclose(loaded.predict(data), result.fittedvalues)


@pytest.mark.parametrize("call", ["open('{}', 'w')", "np.save('{}', x)", "x.tofile('{}')"])
def test_a_formula_from_a_file_calls_only_listed_functions(file, tmp_path, call):
    edited = rewrite(
        file,
        tmp_path / "edited",
        lambda text: text.replace("scale(x)", call.format((tmp_path / "made").as_posix())),
    )
    with pytest.raises(pqlwcr.FormulaError, match="not a listed function"):
        load(edited)
    assert not list(tmp_path.glob("made*"))


def test_newer_truncated_damaged_and_foreign_files(file, tmp_path):
    with pytest.raises(DataError, match=r"format 99.*Upgrade"):
        load(
            rewrite(
                file, tmp_path / "newer", lambda text: text.replace('"format": 5', '"format": 99')
            )
        )
    np.savez(tmp_path / "other.npz", a=[1])
    whole, middle = file.read_bytes(), file.stat().st_size // 3
    damaged = whole[:middle] + bytes(300) + whole[middle + 300 :]
    for content in (
        b"",
        whole[:-100],
        damaged,
        pickle.dumps(1),
        (tmp_path / "other.npz").read_bytes(),
    ):
        file.write_bytes(content)
        with pytest.raises(DataError, match="not a pqlwcr model, or it is truncated"):
            load(file)


def test_a_failed_save_keeps_the_old_file(file, monkeypatch):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    before = file.read_bytes()
    monkeypatch.setattr(np, "save", full)
    with pytest.raises(DataError, match="No space left"):
        saved_model().save(file)
    assert file.read_bytes() == before
    assert list(file.parent.iterdir()) == [file]
