\name{infer}
\alias{infer}
\alias{discoveries}
\title{Tests and Confidence Intervals That Allow for the Selection}
\description{
\code{infer} estimates and tests every column, selected or not. Each column has its own regression,
on the selected columns and on those that predict it, so the estimates do not form one model.
\code{discoveries} names the columns to report at a false discovery rate.
}
\usage{
infer(object, terms = NULL, progress = "auto", ...)
discoveries(object, fdr = 0.1, names = NULL, term = NULL)
}
\arguments{
\item{object}{for \code{infer}, the result of \code{\link{pqlwcr}}, by any method. For
  \code{discoveries}, that of \code{infer} or \code{\link{screen}}.}
\item{terms}{the names of the terms or columns to test. The q-values are then among these alone. By
  default, all.}
\item{progress}{whether to show a progress bar.}
\item{\dots}{further arguments of Python's \code{infer}, by name.}
\item{fdr}{the false discovery rate.}
\item{term}{for the result of \code{screen}, the term whose discoveries you want.}
\item{names}{\code{"R"} or \code{"python"}: see \sQuote{Names} in \code{\link{pqlwcr}}.}
}
\value{
\code{infer} gives an object of class \code{"pqlwcr_inference"}, with the methods \code{print},
\code{summary}, \code{coef}, \code{confint}, \code{nobs}, \code{tidy}, \code{glance} and \code{plot}.
\code{discoveries} gives the names whose q-value, Benjamini and Hochberg's adjusted p-value, is at
most \code{fdr}. Main effects, interactions and unpenalized terms are separate families of hypotheses, and
the false discovery rate is controlled within each.
}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  tests <- infer(fit)
  tidy(tests)
  discoveries(tests, fdr = 0.05)
  confint(tests, fdr = 0.05)
})
}
