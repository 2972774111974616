"""Agreement with emmeans on weighted geeglm fits, from stored references and live."""

import os

import numpy as np
import pytest
from helpers import quick
from matplotlib.figure import Figure
from record_emmeans import CASES, from_r, recorded

from r_bridge._session import version_of

DATA, FROM_R = recorded()
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]
TESTED = [*NUMBERS, "p_value"]
MARGINS = {name: (name,) for name in ("arm", "ill", "k", "x", "z")} | {"x_by_arm": ("x", "arm")}


@pytest.fixture(scope="module", params=CASES)
def refit(request):
    formula, link = CASES[request.param]
    arguments = (f"{formula} | id", DATA, request.param)
    columns = quick(*arguments, link=link, n_resamples=1).frequency.index
    return quick(*arguments, link=link, n_resamples=1, unpenalized=columns).refit(correction=False)


def assert_agrees(refit, results):
    def check(question, ours, columns=slice(None), width=4):
        expected = np.reshape(results[refit.family.name][question], (-1, width))[:, columns]
        np.testing.assert_allclose(ours, expected, atol=1e-6, err_msg=question)

    strata = {"at": {"x": [0.3, 1.2], "z": 1}, "by": ["ill", "k"]}
    for suffix, options in {"": {}, "_at": strata}.items():
        check(f"means{suffix}", refit.means("arm", **options)[NUMBERS])
        check(f"pairs{suffix}", refit.means("arm", **options, pairwise=True)[TESTED], width=5)
    check("arm_at", refit.margins("arm", **strata).sort_values(["x", "ill", "k"])[NUMBERS])
    check("x_at", refit.margins("x", ["arm", "ill"], {"x": 2, "z": 1})[NUMBERS])
    if refit.family.name == "gaussian":
        rows = DATA.query("not (arm == 'a' and k == 1)")
        options = {"select": "terms", "unpenalized": "arm:factor(k)", "n_resamples": 1}
        sparse = quick("amount ~ arm * factor(k) | id", rows, **options).refit(correction=False)
        check("empty_means", sparse.means("arm", by="k")[NUMBERS])
        check("empty_pairs", sparse.means("arm", by="k", pairwise=True)[TESTED], width=5)

    for question, arguments in MARGINS.items():
        check(question, refit.margins(*arguments)[NUMBERS])
    check("predict", refit.predict(DATA[:5], interval=True))
    check("predict_link", refit.predict(DATA[:5], "link", interval=True))
    check("contrast", refit.contrast("ill")[NUMBERS])
    if refit.family.name != "gaussian":
        ratios = refit.tidy(exponentiate=True).set_index("term")
        check("ratio", ratios.loc[["ill"], ["estimate", "conf_low", "conf_high"]], [0, 2, 3])

    tests = refit.test_terms()
    (ours,) = tests.loc[tests["term"].str.contains("(k", regex=False), ["df", "p_value"]].to_numpy()
    np.testing.assert_allclose(ours, results[refit.family.name]["test_k"], atol=1e-6)


def test_stored(refit):
    assert_agrees(refit, FROM_R)


@pytest.fixture(scope="module")
def live():
    if not version_of("emmeans"):
        required = "emmeans" in os.environ.get("PQLWCR_REQUIRE_R", "").split(",")
        (pytest.fail if required else pytest.skip)("The R package emmeans is not installed.")
    return from_r(DATA)


@pytest.mark.r("geepack")
def test_live(refit, live):
    assert_agrees(refit, live)


def test_the_plot_shows_the_means(refit):
    expected = FROM_R[refit.family.name]
    link, axes = refit.family.link, Figure().subplots()
    means, errors, _, _ = np.reshape(expected["arm_means"], (-1, 4)).T
    ax = refit.plot_effect("arm", ax=axes)
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    half_widths = 1.959964 * errors / link.derivative(link.function(means))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), means, atol=1e-6)
    np.testing.assert_allclose(ends[:, 0], link.inverse(link.function(means) - half_widths), 1e-5)

    grid, curve = refit.plot_effect("x", ax=axes).lines[1].get_data()
    on_data = np.isin(grid, DATA["x"])
    np.testing.assert_allclose(np.array(curve)[on_data], expected["x_means"][::4], atol=1e-6)
