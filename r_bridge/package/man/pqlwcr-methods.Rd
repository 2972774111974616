\name{pqlwcr-methods}
\alias{pqlwcr-methods}
\alias{print.pqlwcr_result}
\alias{summary.pqlwcr_result}
\alias{coef.pqlwcr_result}
\alias{vcov.pqlwcr_result}
\alias{confint.pqlwcr_result}
\alias{nobs.pqlwcr_result}
\title{Summaries, Coefficients and Confidence Intervals}
\description{The usual methods, for the results of \code{\link{gee}}, \code{\link{pqlwcr}},
\code{\link{refit}} and \code{\link{infer}}.}
\usage{
\method{print}{pqlwcr_result}(x, ..., names = NULL)
\method{summary}{pqlwcr_result}(object, exponentiate = FALSE, ..., names = NULL)
\method{coef}{pqlwcr_result}(object, complete = TRUE, ..., names = NULL)
\method{vcov}{pqlwcr_result}(object, complete = TRUE, ..., names = NULL)
\method{confint}{pqlwcr_result}(object, parm, level = 0.95, fdr = NULL, ..., names = NULL)
\method{nobs}{pqlwcr_result}(object, ...)
}
\arguments{
\item{x, object}{the result of one of those functions.}
\item{exponentiate}{whether to show ratios, such as odds ratios or hazard ratios.}
\item{complete}{whether to include the columns that were not selected. Their coefficient is 0, and
  their covariance \code{NA}. With thousands of columns, use \code{FALSE} in \code{vcov}.}
\item{parm}{the names or numbers of some coefficients. By default, all.}
\item{level}{the confidence level.}
\item{fdr}{for the result of \code{infer}: give only the \code{\link{discoveries}} at this false discovery rate,
  with confidence intervals that are widened because these were picked for their small p-values.}
\item{\dots}{not used.}
\item{names}{\code{"R"} or \code{"python"}: see \sQuote{Names} in \code{\link{pqlwcr}}.}
}
\details{
A penalized estimate has no standard error. So for the result of \code{pqlwcr}, \code{vcov} and \code{confint}
are those of its \code{\link{refit}}, and belong to \code{coef(refit(fit))}. Where that differs from
\code{coef(fit)}, \code{vcov} warns, since the two must not be used together. The standard errors are
cluster-robust, but they take the selected model as given.

The confidence intervals of \code{\link{infer}} allow for the selection. Its result has no \code{vcov}, because
each of its columns has a regression of its own.
}
\value{
\code{coef} gives a named vector, which for an ordinal response ends with the cut-points. \code{vcov} and
\code{confint} give matrices whose rows follow it. \code{nobs} gives the number of rows used.
\code{summary} gives a list of the \code{title}, the \code{facts} above the table, the
\code{coefficients} as \code{\link[=tidy.pqlwcr_result]{tidy}} has them, the \code{notes}, and the
printed \code{text}.
}
\seealso{\code{\link{predict.pqlwcr_result}}, \code{\link{plot.pqlwcr}}.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  summary(fit, exponentiate = TRUE)
  coef(fit)
  sqrt(diag(vcov(fit)))
  confint(fit, "albumin", level = 0.9)
  nobs(fit)
})
}
