"""A paragraph on one analysis, for the methods section of a paper."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._common.version import __version__
from ..._estimation import Independence, Model, Robust
from ..._estimation.correlations.moments import ByMoments
from ..._estimation.diagnostics.estimand import correlation_reweights, trials_reweight
from ..._input import Design
from ..._selection import N_FOLDS, Inferred, Resampled, Selection, Weighted
from ..._selection.record import GIVEN
from ..._selection.weighted.algorithm import inference_rule
from .cells import count

_FAMILIES = {"gaussian": "Gaussian", "poisson": "Poisson", "quasipoisson": "quasi-Poisson"}
_STRUCTURES = {
    "independence": "an independence working correlation",
    "exchangeable": "an exchangeable working correlation",
    "ar1": "a first-order autoregressive working correlation",
    "unstructured": "an unstructured covariance of the visits",
    "growth": "a covariance of random intercepts and slopes, serial correlation and noise",
}
_MODERATED = (
    "a bias-reduced cluster-robust variance, moderated by empirical Bayes toward that of a "
    "random-intercept model"
)
_MOST_LETTERS = 200


def of_selection(selection: Selection) -> str:
    given = "Standard errors and confidence intervals take the selected model as given."
    return _paragraph(selection, [*_selection(selection), given])


def of_fixed_model(model: Robust) -> str:
    sentences = [_correlation(model), _standard_errors(model)]
    if model.is_selected:
        sentences.append(
            f"The model has the {count(len(model.support), 'column')} that were in it after a "
            "variable "
            "selection on these data, refitted without a penalty. Its standard errors and "
            "confidence intervals do not allow for that selection."
        )
    else:
        if aliased := len(model.coef) - len(model.support):
            sentences.append(f"We left out {count(aliased, 'aliased column')}.")
        sentences.append("The p-values were not adjusted for multiple testing.")
    return _paragraph(model, sentences)


def of_inference(record: Inferred, fdr: float) -> str:
    selection = record.selection
    noun = record.candidates.noun
    sentences = [_correlation(selection), *_within_and_between(selection)]
    variance = "a cluster-robust variance with Mancl and DeRouen's correction"
    if selection.variance.for_few_clusters:
        variance = _moderated(record.rule.description)
    sentences.append(
        f"We estimated and tested {count(record.n_results, noun)} by double selection (Belloni, "
        "Chernozhukov and Hansen, 2014). Each was adjusted for any others in a model of "
        f"{count(len(record.base), noun)} selected by score tests, and for its own "
        f"predictors among the others. Tests and confidence intervals used {variance}."
    )
    if any(np.isfinite(test.ee) for result in record.results for test in result.score_tests):
        sentences.append("Where Wald's test can fail, a second test had to agree.")
    is_weighted = record.is_of_all and record.candidates.shares is not None
    families = ("main effects", "interactions", "terms that were kept in every model")
    within = _and([families[own] for own in np.unique(record.families)])
    sentences.append(
        f"The false discovery rate was controlled at {fdr:g} by the "
        f"{'weighted ' * is_weighted}Benjamini–Hochberg procedure"
        + (f", separately among {within}." if len({*record.families}) > 1 else ".")
    )
    if record.n_unformed:
        sentences.append(
            f"That allowed for {count(record.n_unformed, 'further pair')} that were only scanned."
        )
    return _paragraph(selection, sentences)


def _paragraph(model: Model, own: Iterable[str]) -> str:
    version = f"The analysis used pqlwcr {__version__}."
    return " ".join([_model(model), *_estimand(model), *own, _missing(model.design), version])


def _and(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _model(model: Model) -> str:
    design = model.design
    spec = design.spec
    family = model.family
    if design.periods:
        strata = f"{len(spec.strata):,} strata and " if len(spec.strata) > 1 else ""
        kind = f"Cox model, with {strata}{design.periods.ties.title()}'s rule for ties"
    elif spec.grades:
        kind = "proportional odds model"
    else:
        how = "estimated" if model.estimates_theta else "fixed"
        name = _FAMILIES.get(family.name, family.name.replace("_", " "))
        theta = "" if family.theta is None else f", and θ {how} at {family.theta:.3g}"
        kind = f"model with the {name} variance and the {family.link.name} link{theta}"
    formula = f" The formula was {spec.formula}." * (len(spec.formula) <= _MOST_LETTERS)
    clusters = count(len(design.cluster_sizes), "cluster")
    return (
        f"We analysed {spec.response} in {design.nobs:,} observations from {clusters} by a "
        f"marginal {kind}.{formula}"
    )


def _estimand(model: Model) -> Iterator[str]:
    design = model.design
    weighting = design.weighting
    if weighting.estimand == "planned":
        yield (
            "The estimand was the mean response at the planned visits had nobody dropped out, "
            "which assumes that dropout depends only on what was observed before it (missing at "
            "random)."
        )
    elif trials_reweight(design):
        yield ("Each cluster counted in proportion to its mean number of trials.")
    elif weighting.estimand == "cluster" and weighting.levels:
        yield (
            "The estimand was the cluster average: the units of each level "
            f"({', '.join(weighting.levels)}) counted equally within the level above."
        )
    elif weighting.estimand == "cluster":
        yield (
            "The estimand was the cluster average: each cluster counted equally, whatever its "
            "size, which allows for informative cluster size."
        )
    elif not correlation_reweights(model):
        yield (
            "The estimand was the average over observations: each counted equally, as in the "
            "participant average of a cluster trial."
        )
    else:
        yield (
            "Observations were weighted by the working correlation, as is usual in GEE. That "
            "estimates the average over observations unless cluster size is informative."
        )
    if weighting.column is not None:
        yield f"Observations also had the weights in {weighting.column}."


def _correlation(model: Model) -> str:
    correlation = model.correlation
    text = f"The estimating equations had {_STRUCTURES[correlation.structure]}"
    if isinstance(correlation, ByMoments):
        text += f", estimated at {correlation.rho:.2f}"
    elif not isinstance(correlation, Independence):
        text += ", estimated by Gaussian maximum likelihood"
    return f"{text}{_reason(model, 'corstr')}."


def _reason(model: Model, option: str) -> str:
    choices = model.choices if isinstance(model, Selection) else ()
    reasons = [own.reason for own in choices if own.option == option and own.reason != GIVEN]
    return f". That was chosen because {reasons[0]}" if reasons else ""


def _standard_errors(model: Robust) -> str:
    if model.rule == "plain":
        return "Standard errors were cluster-robust, without a small-sample correction."
    if model.rule != "cr2":
        return (
            "Standard errors were cluster-robust, with Mancl and DeRouen's correction and a t "
            f"distribution on {model.df:,} degrees of freedom."
        )
    name = (
        "Kauermann and Carroll's" if model.design.spec.absorbs_level else "Bell and McCaffrey's CR2"
    )
    return (
        f"Standard errors were cluster-robust, with {name} correction and Satterthwaite's degrees "
        "of freedom."
    )


def _moderated(description: str | None) -> str:
    """A moderated variance may have had nothing to borrow from."""
    has_borrowed = description is not None and description.startswith("moderated:")
    return _MODERATED if has_borrowed else "a bias-reduced cluster-robust variance"


def _selection(selection: Selection) -> Iterator[str]:
    candidates = selection.candidates
    n_open = int(candidates.open.sum()) + selection.design.spec.n_unformed
    among = f"We selected among {count(n_open, candidates.noun)}"
    if not n_open:
        yield f"{_correlation(selection)} There was nothing to select."
    elif isinstance(selection, Resampled):
        yield f"{among} {_by_resampling(selection)}"
    else:
        assert isinstance(selection, Weighted)
        yield _correlation(selection)
        yield f"{among} {_by_tests(selection) if selection.by_fdr else _by_penalty(selection)}"
        yield from _interactions(selection)
        yield from _within_and_between(selection)
    if candidates.hierarchy and candidates.has_parts:
        yield "A selected interaction brought its main effects into the model."
    if len(np.unique(candidates.factors[candidates.open].round(1))) > 1:
        yield "The candidates had unequal penalty factors."
    if forced := candidates.named(np.flatnonzero(candidates.free)):
        yield f"Every model kept {_and(forced)}."


def _penalty(selection: Resampled | Weighted) -> str:
    name = selection.settings.penalty
    grouped = "group " * bool(selection.candidates.ranks.max(initial=1) > 1)
    return f"the {grouped}{name if name == 'lasso' else name.upper()} penalty"


def _by_resampling(selection: Resampled) -> str:
    criterion = selection.settings.criterion
    tuning = f"tuned by {criterion}" if criterion else f"at λ = {np.nanmax(selection.fits.lam):g}"
    rule = f"the {selection.rule} rule" if isinstance(selection.rule, str) else "given thresholds"
    return (
        "by within-cluster resampling (Ma, Wang and Jiang). Each of "
        f"{count(len(selection.resamples), 'resample')} drew one observation from every cluster, "
        f"and was fitted with {_penalty(selection)}, {tuning}. The estimates were aggregated by "
        f"{rule}. This method does not aim at a stated error rate."
    )


def _by_penalty(selection: Weighted) -> str:
    folds = min(N_FOLDS, len(selection.design.cluster_sizes))
    tuning = f", chosen by {folds}-fold cross-validation over clusters" * (
        selection.curve is not None
    )
    return (
        f"with {_penalty(selection)} at λ = {selection.settings.lam:.3g}{tuning}. This method "
        "does not aim at a stated error rate."
    )


def _by_tests(selection: Weighted) -> str:
    variance = "self-normalized cluster-robust variances"
    if selection.variance.for_few_clusters:
        variance = _moderated(inference_rule(selection).description)
    return (
        f"by stepwise score tests, started from a fit with {_penalty(selection)}, with thresholds "
        "of the Benjamini–Hochberg kind that aim at a false discovery rate of "
        f"{selection.settings.fdr:g}. The tests used {variance}{_reason(selection, 'variance')}."
    )


def _interactions(selection: Selection) -> Iterator[str]:
    if selection.has_families:
        yield (
            "Interactions were a family of hypotheses of their own, with that rate. Each was "
            "tested given its main effects and their curvature, and the rate was shared equally "
            "by those with all, some and none of their main effects selected."
        )
    if selection.design.spec.n_unformed:
        yield (
            "All pairs were ranked by approximate score tests, and the leading ones were tested "
            "exactly."
        )


def _within_and_between(selection: Selection) -> Iterator[str]:
    for choice in selection.choices:
        if choice.value == "separated":
            yield (
                f"Because {choice.reason}, both were estimated by adding cluster means (Mundlak, "
                "1978)."
            )


def _missing(design: Design) -> str:
    sentences = []
    if design.imputations is not None:
        sentences.append(
            f"Results from {design.n_imputations} imputed data sets were pooled by Rubin's rules."
        )
    elif design.filled.cells:
        values = count(sum(design.filled.cells.values()), "missing value")
        sentences.append(
            f"We imputed {values} of the covariates ({design.filled.share:.1%}) once, by their "
            "conditional means given the other covariates."
        )
    if left_out := design.weighting.rows_left_out:
        sentences.append(f"We left out {count(left_out, 'observation')} of weight zero.")
    if design.rows_dropped:
        clusters = f", and with them {count(design.clusters_dropped, 'whole cluster')}" * bool(
            design.clusters_dropped
        )
        sentences.append(
            f"We left out {count(design.rows_dropped, 'observation')} with missing "
            f"values{clusters}."
        )
    return " ".join(sentences) or "No value that the model used was missing."
