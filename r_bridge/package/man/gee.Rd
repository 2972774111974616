\name{gee}
\alias{gee}
\alias{update.pqlwcr_gee}
\title{Fit a Model That Was Fixed in Advance}
\description{
Fits a marginal model to clustered or longitudinal data by generalized estimating equations (GEE). The
formula is fitted as it is written. The standard errors are cluster-robust, and have a small-sample
correction. With \code{estimand = "planned"} and visits on a schedule, this is the mixed model for repeated
measures (MMRM) of clinical trials.
}
\usage{
gee(formula, data, family = NULL, ..., subset = NULL, weights = NULL,
    offset = NULL, time = NULL, imputations = NULL, context = NULL,
    na.action = stats::na.omit, names = NULL)
}
\arguments{
\item{formula}{\code{response ~ terms | cluster}. The column that identifies the cluster stands after the
  bar. See \sQuote{Formulas and data} in \code{\link{pqlwcr}}.}
\item{data}{a data frame with one row for each observation, in any order; the path of a file that
  \code{\link{pqlwcr_read}} reads; or imputed data sets, as in \code{\link{pqlwcr}}.}
\item{family, subset, weights, offset, time, imputations, context, na.action, names}{as in
  \code{\link{pqlwcr}}.}
\item{\dots}{the arguments under \sQuote{Further arguments}, each by its full name.}
}
\section{Further arguments}{
\describe{
\item{\code{estimand = "cluster"}}{gives every cluster the same weight, so that the coefficients describe the
  typical cluster. \code{"row"} gives every row the same weight, as geepack's \code{geeglm} does. Where
  patients drop out, \code{"planned"} describes the visits that were planned, had nobody left. It needs
  \code{time}, and assumes that the missing visits are missing at random.}
\item{\code{corstr = "auto"}}{the working correlation: \code{"independence"}, \code{"exchangeable"}, or with
  \code{time}, \code{"ar1"}, \code{"unstructured"} or \code{"growth"}. \code{"auto"} means independence. Under
  \code{"planned"} it means \code{"unstructured"} for visits on a schedule, and otherwise \code{"growth"}.}
\item{\code{correction = "cr2"}}{Bell and McCaffrey's small-sample correction, with Satterthwaite's degrees of
  freedom for each estimate. Cox and ordinal models get its analogue, that of Kauermann and Carroll.
  \code{TRUE} gives Mancl and DeRouen's correction, and \code{FALSE} the plain sandwich with the normal
  distribution.}
\item{\code{ties = "breslow"}}{or \code{"efron"}: how a Cox model treats events at the same time.}
\item{\code{link}, \code{theta}, \code{missing}}{as in \code{\link{pqlwcr}}.}
}
}
\section{The package gee}{
The package gee has a function of the same name. If you attach pqlwcr after it, a call whose formula has no
bar goes on to that function. If you attach pqlwcr first, write \code{pqlwcr::gee}.
}
\value{
A list of the classes \code{"pqlwcr_gee"} and \code{"pqlwcr_refit"}. It has the usual
\link[=pqlwcr-methods]{methods}, works with \link[=pqlwcr-tools]{other packages' tools}, and survives
\code{\link{saveRDS}}. It holds the rows' data. \code{update} fits it again with other terms or arguments. A
column that the others determine, such as that of an empty cell, is left out with a warning. Among the
parts of the list are
\item{n_clusters}{the number of clusters used.}
\item{correlation}{the working correlation.}
\item{covariance}{with \code{"unstructured"} or \code{"growth"}, the working covariance matrix by time.}
}
\seealso{\code{\link{margins}}, \code{\link{means}}, \code{\link{contrast}} and \code{\link{icc}} give the
numbers that a paper reports, and \code{\link{methods_text}} describes the analysis. \code{\link{pqlwcr}} selects the terms from the data.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  model <- gee(hepato ~ trt + age + sex | id, visits, binomial())
  summary(model, exponentiate = TRUE)
  margins(model, "trt", compare = "ratio")
  update(model, estimand = "row", correction = FALSE)
})
}
