"""A paragraph on a screen, for the methods section of a paper."""

from collections.abc import Iterator

import numpy as np

from ..._common.version import __version__
from ..._input.responses.counts import LogCounts
from ..._screening import Findings, Screened
from ..._screening.record import Note
from .cells import count


def methods_of_screen(record: Screened, fdr: float) -> str:
    parts = (_model(record), _transform(record), _variance(record), _missing(record))
    sentences = [sentence for part in parts for sentence in part]
    sentences.append(
        f"For each term, the false discovery rate was controlled at {fdr:g} over the responses "
        "(Benjamini and Hochberg, 1995)."
    )
    return " ".join([*sentences, f"The analysis used pqlwcr {__version__}."])


def _model(record: Screened) -> Iterator[str]:
    design, family = record.design, record.responses.family
    n_clusters = len(design.cluster_sizes)
    has_clusters = n_clusters < design.nobs
    sample = f"{design.nobs:,} samples in {n_clusters:,} clusters"
    name = family.name.replace("gaussian", "Gaussian").replace("poisson", "Poisson")
    yield (
        f"We fitted the marginal model {design.spec.formula} ({name.replace('_', ' ')} family, "
        f"{family.link.name} link) to {'each of ' * (len(record.responses) > 1)}"
        f"{count(len(record.responses), 'response')}, using "
        f"{sample if has_clusters else f'{design.nobs:,} independent samples'}."
    )
    if has_clusters and record.correlations is None:
        yield "The generalized estimating equations had an independence working correlation."
    elif has_clusters:
        steps = "" if family.name == "gaussian" else ", in one step from the independence fit"
        yield (
            "The generalized estimating equations were solved under an exchangeable working "
            f"correlation, estimated for each response and rounded to a tenth{steps}."
        )
    if family.theta is not None:
        yield "Each response's dispersion was estimated by moments."
    if has_clusters and design.weighting.estimand == "cluster":
        yield "Clusters were weighted equally whatever their size, so effects are cluster averages."
    elif has_clusters:
        yield "Clusters were not weighted by their inverse size, as is usual in these equations."
    if design.weighting.column is not None:
        yield f"Samples had the weights in the column {design.weighting.column}."


def _transform(record: Screened) -> Iterator[str]:
    scaling = record.responses.scaling
    if isinstance(scaling, LogCounts):
        sizes = "medians of ratios" if scaling.by_ratios else "library sizes"
        yield (
            "Each count was replaced by its expected log2(1 + count) under rarefaction to a common "
            f"depth. The size factors were the {sizes}, corrected along the design by Tukey's "
            "biweight centre of the features' coefficients, which assumes that most features do "
            "not change."
        )
    elif scaling is not None:
        zeros = ", with zeros set to half of the sample's smallest positive value"
        yield (
            f"The responses were centred log ratios{zeros if scaling.has_zeros else ''}. "
            "Each effect was measured from the median effect of all responses, which assumes that "
            "most do not change."
        )


def _variance(record: Screened) -> Iterator[str]:
    yield (
        "Standard errors came from the bias-reduced cluster-robust sandwich (CR2; Bell and "
        "McCaffrey, 2002), with Satterthwaite degrees of freedom."
    )
    findings = record.findings
    if moderated := [own for own in findings if own.prior.df]:
        yield (
            f"{_for(moderated, findings)} moderated by empirical Bayes toward those of a "
            "random-intercept model, scaled as the other responses showed."
        )
    if moderated := [own for own in findings if own.trend.df]:
        yield (
            f"{_for(moderated, findings)} moderated by empirical Bayes toward a trend in the "
            "responses' means (Smyth, 2004)."
        )
    if any(len(own.test.columns) > 1 for own in findings):
        yield "Terms with several columns were tested as a whole by Hotelling's T²."
    if record.responses.family.name != "gaussian":
        is_infinite = any((own.notes == Note.INFINITE).any() for own in findings)
        yield "Each p-value was the larger of the Wald test's and the score test's" + (
            ", or the score test's alone where the estimate was infinite." if is_infinite else "."
        )


def _for(some: list[Findings], findings: list[Findings]) -> str:
    if len(some) == len(findings):
        return "The variances were"
    return f"The variances of {', '.join(own.test.name for own in some)} were"


def _missing(record: Screened) -> Iterator[str]:
    if dropped := record.design.rows_dropped:
        yield f"We left out {count(dropped, 'sample')} with missing covariates."
    if record.n_incomplete:
        yield (
            f"For {count(record.n_incomplete, 'response')} with missing values, the observed "
            "samples were used, which assumes that values are missing completely at random given "
            "the covariates."
        )
    if n_unfitted := int(np.sum(record.notes != Note.NONE)):
        causes = {
            Note.CONSTANT: "constant",
            Note.RARE: "too rare",
            Note.MISSING: "mostly missing",
            Note.DIVERGES: "without a convergent fit",
        }
        which = " or ".join(text for note, text in causes.items() if note in record.notes)
        yield f"We did not test {count(n_unfitted, 'response')} ({which})."
