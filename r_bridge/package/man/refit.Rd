\name{refit}
\alias{refit}
\alias{refit.pqlwcr_result}
\title{Fit the Selected Model without a Penalty}
\description{
Fits the selected columns again, with the fit's weights and cluster-robust standard errors. Its tests
and confidence intervals take the selected model as given. Those of \code{\link{infer}} allow for the selection.
}
\usage{\method{refit}{pqlwcr_result}(object, correction = NULL, ..., ties = "breslow")}
\arguments{
\item{object}{the result of \code{\link{pqlwcr}}. The result of \code{\link{gee}} has no penalty, and is
  returned as it is. The generic is that of the package generics, and passes a model of lme4 on to that package's function of the same name.}
\item{correction}{\code{FALSE} gives the plain sandwich and the normal distribution.
  \code{TRUE} gives Mancl and DeRouen's small-sample correction, and the t distribution. \code{"cr2"} is Bell
  and McCaffrey's correction for few clusters, and gives each estimate its own degrees of freedom. The default is \code{"cr2"} after
  \code{variance = "moderated"}, and otherwise \code{TRUE}.}
\item{\dots}{further arguments of Python's \code{refit}, by name.}
\item{ties}{a Cox model's rule for events at one time. The selection used Breslow's. \code{"efron"}, the
  default of \code{coxph}, is less biased where many events are tied.}
}
\value{An object of class \code{"pqlwcr_refit"}, with the same \link[=pqlwcr-methods]{methods} as a fit.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  refit(fit)
  confint(refit(fit, correction = "cr2"))
})
}
