\name{methods_text}
\alias{methods_text}
\title{A Paragraph for a Paper's Methods Section}
\description{
Describes the analysis that was done: the estimand, the model, any choices that were made from the data, the
standard errors, the false discovery rate, the missing values, and the version of the package. Call it on the
result that you report. If you report the table of \code{\link{infer}}, give it that result, and not the fit.
}
\usage{methods_text(object, ...)}
\arguments{
\item{object}{the result of \code{\link{gee}}, \code{\link{pqlwcr}}, \code{\link{refit}}, \code{\link{infer}} or
  \code{\link{screen}}.}
\item{\dots}{for the last two, \code{fdr}: the false discovery rate at which you report the discoveries. It is
  0.1 by default.}
}
\value{One string.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  model <- gee(log(bili) ~ trt + sex | id, survival::pbcseq)
  writeLines(strwrap(methods_text(model)))
})
}
