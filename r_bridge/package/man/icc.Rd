\name{icc}
\alias{icc}
\title{The Intracluster Correlation}
\description{
Estimates the intracluster correlation (ICC), with a confidence interval. It is the correlation of two
residuals of one cluster, and so is adjusted for the model's terms. For a binary response it is on the scale
of proportions, as cluster randomized trials report it. It uses neither the weights nor the working
correlation, and may be negative.
}
\usage{icc(object, ...)}
\arguments{
\item{object}{the result of \code{\link{gee}}, \code{\link{refit}} or \code{\link{pqlwcr}}. A fit stands for
  its refit.}
\item{\dots}{\code{conf.level}, the confidence level, which is 0.95 by default.}
}
\details{
The packages performance and irr have functions of the same name. If you attach pqlwcr after one of them,
any other object goes on to that package's function. If you attach pqlwcr first, write \code{pqlwcr::icc}.
}
\value{A data frame of one row, with \code{estimate}, \code{conf.low} and \code{conf.high}.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  icc(gee(log(bili) ~ trt + sex | id, survival::pbcseq))
})
}
