\name{reaggregate}
\alias{reaggregate}
\alias{resample_fits}
\title{The Resamples of a Fit}
\description{\code{reaggregate} combines a fit's resamples by another rule, without fitting again.
\code{resample_fits} gives their estimates.}
\usage{
reaggregate(object, rule)
resample_fits(object, names = NULL)
}
\arguments{
\item{object}{the result of \code{\link{pqlwcr}} with \code{method = "resampling"}.}
\item{rule}{a value of \code{pqlwcr}'s argument \code{aggregate}.}
\item{names}{\code{"R"} or \code{"python"}: see \sQuote{Names} in \code{\link{pqlwcr}}.}
}
\value{\code{reaggregate} gives a new fit. \code{resample_fits} gives a list of the matrix \code{coefficients},
which has a row for each resample, and of the \code{lam} that each resample chose.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, n_resamples = 50)
  coef(reaggregate(fit, "stable"))
  head(resample_fits(fit)$coefficients)
})
}
