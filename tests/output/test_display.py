"""Summaries and plots."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import quick

import pqlwcr
from pqlwcr._output.summaries.layout import Summary

KINDS = ["coefficients", "frequency", "spread", "convergence", "cluster_size", "network"]
HOSTILE = r"<b>$\nope{$ 5%_&"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def hostile(data):
    data = data.assign(y=data.y + 2 * data.x * data.z).rename(columns={"x": HOSTILE, "y": "$y^$"})
    return quick("`$y^$` ~ (. - t - f)^2 | g", data)


def test_the_summary_says_what_was_fitted(pbc_fit):
    text = " ".join(str(pbc_fit).split())
    for fact in (
        "gaussian, identity link",
        "1,863 rows in 312 clusters",
        "dropped 82 rows",
        "1 to 16",
        "do not account for the selection",
    ):
        assert fact in text
    row = pbc_fit.tidy().set_index("term").loc["hepato"]
    assert (
        f"hepato {row.estimate:.3f} {row.frequency:.0%} {row.refit_estimate:.3f} "
        f"[{row.conf_low:.3f}," in text
    )
    assert pbc_fit._repr_html_().count("<tr>") == 6 + 2 + len(pbc_fit.selected)


def test_tidy_holds_the_result_s_numbers(pbc_fit):
    tidy = pbc_fit.tidy().set_index("term")
    assert list(tidy.index) == ["Intercept", *pbc_fit.selected]
    np.testing.assert_array_equal(tidy["estimate"], pbc_fit.params[tidy.index])
    np.testing.assert_allclose(
        tidy[["conf_low", "conf_high"]], pbc_fit.refit().conf_int(), rtol=1e-12
    )
    assert list(pbc_fit.tidy(all_terms=True)["term"]) == list(pbc_fit.params.index)


def test_changing_what_a_result_returns_does_not_change_it(data):
    result = quick("y ~ . - 1 | g", data)
    before = result.tidy()
    for part in (result.params, result.frequency, result.resample_params, result.resample_lam):
        part.iloc[0] = 99
    data.loc[:, ["y", "x"]] = 0.0
    pd.testing.assert_frame_equal(result.reaggregate("hard").tidy(), before)


def test_the_summary_stays_short():
    case = pqlwcr.simulate.example(1, p=5000)
    result = quick(case.formula, case.data, aggregate="mean", n_resamples=100, lam=0.25)
    assert len(result.selected) > 100
    assert len(str(result).splitlines()) < 50
    assert "more rows" in str(result)
    assert "\nx4 " in str(result)


def test_nothing_selected_in_a_centred_response(data):
    centred = data.assign(
        y=data.y - data.groupby("g").y.transform("mean"), b=np.sin(data.g), c=np.cos(data.g)
    )
    text = " ".join(str(quick("y ~ b + c | g", centred, n_resamples=500)).split())
    for part in (
        "Nothing was selected",
        "nearest candidates",
        "centred within clusters",
    ):
        assert part in text
    assert text.index("centred") < text.index("Nothing was")
    assert "method=" not in text
    assert "centred" not in str(quick("y ~ x | g", data))


def test_a_rare_unpenalized_column_is_pointed_out(data):
    result = quick(
        "y ~ x + rare | g", data.assign(rare=data.index.isin([0, 50])), unpenalized="rare"
    )
    assert "'rare' is constant" in " ".join(str(result).split())


def test_a_model_that_fills_its_cap_is_pointed_out(data):
    assert "fills the cap" in str(quick("y ~ . | g", data, max_terms=2))
    assert "fills the cap" not in str(quick("y ~ . | g", data))


@pytest.mark.parametrize(
    ("level", "shown"),
    [
        ("b\nc", r"b\nc"),
        ("b\r\tc", r"b\r\tc"),
        ("b\x1b[31m", r"b\x1b[31m"),
        ("b\u2028\u202ec", r"b\u2028\u202ec"),
    ],
)
def test_control_characters_in_a_name_are_spelt_out(data, level, shown):
    data = data.assign(f=np.where(data.x > 0, level, "a"), **{level: data.y})
    summary = pqlwcr.gee(f"`{level}` ~\n  f + z | g", data).summary()
    lines = summary.as_text().split("\n")
    assert all(line.isprintable() for line in lines)
    header, *rows = (line for line in lines if line.startswith(("term", "Intercept", "f[", "z ")))
    assert [len(row) for row in rows] == [len(header)] * 3
    assert rows[1].startswith(f"f[T.{shown}]")
    assert f"f[T.{shown}]" in summary.as_html()
    assert level not in summary.as_html() + summary.as_latex()


def test_wide_and_combining_characters_keep_the_columns_in_line():
    table = pd.DataFrame({"p": ["0.1", "0.2", "0.3"]}, index=["年齢", "e\u0301", "dose"])
    lines = Summary("Title", {}, table).as_text().splitlines()
    assert lines[-3:] == ["年齢  0.1", "e\u0301     0.2", "dose  0.3"]


def test_names_stay_text(hostile):
    assert (
        "<b>"
        not in hostile._repr_html_()
        + hostile.refit()._repr_html_()
        + hostile.ics_test()._repr_html_()
    )
    assert "&lt;b&gt;" in hostile._repr_html_()
    assert (
        r"\textless{}b\textgreater{}\$\textbackslash{}nope\{\$ 5\%\_\&"
        in hostile.summary().as_latex()
    )


@pytest.mark.parametrize("kind", KINDS)
def test_plots_take_and_return_axes_and_read_no_math(hostile, kind):
    figure, ax = plt.subplots()
    assert hostile.plot(kind, ax=ax) is ax
    figure.canvas.draw()  # fails if a name is read as math
    texts = [text.get_text() for text in figure.findobj(plt.Text)]
    assert any(("$y^$" if kind == "cluster_size" else HOSTILE) in text for text in texts)


@pytest.mark.parametrize("kind", KINDS)
def test_plots_of_an_empty_model(data, kind):
    ax = quick("y ~ x | g", data, lam=100).plot(kind)
    assert ax.has_data() == (kind == "cluster_size")
    assert kind == "cluster_size" or ax.texts[0].get_text().startswith("No")


def test_plots_show_the_result_s_numbers(pbc_fit):
    bars = pbc_fit.plot("frequency", top=12).patches
    assert sorted(bar.get_width() for bar in bars) == sorted(pbc_fit.frequency.nlargest(12))
    case = pqlwcr.simulate.example(1)
    result = quick(case.formula, case.data)
    ax = result.plot()
    names = [label.get_text() for label in ax.get_yticklabels()]
    np.testing.assert_allclose(ax.lines[1].get_xdata(), result.params[names])
    np.testing.assert_allclose(ax.lines[2].get_xdata(), result.refit().params[names])


def test_an_unknown_plot(pbc_fit):
    with pytest.raises(pqlwcr.ArgumentError, match="Did you mean 'frequency'"):
        pbc_fit.plot("frequencies")
