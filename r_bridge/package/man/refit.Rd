\name{refit}
\alias{refit}
\title{Fit the Selected Model without a Penalty}
\description{
Fits the selected columns again, with the fit's weights and cluster-robust errors. Its tests and
intervals take the selected model as given. Those of \code{\link{infer}} allow for the selection.
}
\usage{refit(object, ...)}
\arguments{
\item{object}{the result of \code{\link{pqlwcr}}. A model of lme4 is passed on to that package's
  function of the same name.}
\item{\dots}{\code{correction = FALSE} gives the plain sandwich errors and the normal distribution.
  The default is Mancl and DeRouen's small-sample errors, and the t distribution.}
}
\value{An object of class \code{"pqlwcr_refit"}, with the same \link[=pqlwcr-methods]{methods} as a fit.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  refit(fit)
  confint(refit(fit, correction = FALSE))
})
}
