\name{plot.pqlwcr}
\alias{plot.pqlwcr}
\alias{plot.pqlwcr_inference}
\alias{plot.pqlwcr_refit}
\title{Plot a Result}
\description{
Draws on the current device, and follows \code{par(mfrow)}. The plot is an image, so graphical
parameters do not change it, and its axes are not R's. For a plot of your own, start from
\code{\link[=tidy.pqlwcr_result]{tidy}}.
}
\usage{
\method{plot}{pqlwcr}(x, kind = "coefficients", top = 20, ...)
\method{plot}{pqlwcr_inference}(x, top = 20, fdr = 0.1, ...)
\method{plot}{pqlwcr_refit}(x, variable, by = NULL, ...)
}
\arguments{
\item{x}{a fit, an inference or a refit.}
\item{kind}{\describe{
  \item{\code{"coefficients"}}{the selected terms, with the refit's intervals.}
  \item{\code{"alternatives"}}{the probabilities of each term's \code{\link{alternatives}}.}
  \item{\code{"cluster_size"}}{each cluster's mean response against its size.}
  \item{\code{"frequency"}, \code{"spread"}, \code{"convergence"}}{after resampling: how often the
    leading columns were chosen, their estimates, and their running means.}
  \item{\code{"cv"}}{the held-out deviance against lambda.}
  \item{\code{"survival"}}{a Cox model's curves for three groups of risk.}
  \item{\code{"network"}}{the selected interactions.}}}
\item{top}{the most terms to show.}
\item{fdr}{the false discovery rate at which discoveries are marked.}
\item{variable, by}{the names of the column to draw the mean response against, and of one whose
  groups each get a curve.}
\item{\dots}{not used.}
}
\value{\code{x}, invisibly.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  plot(fit)
  plot(infer(fit))
  plot(refit(fit), "albumin")
})
}
