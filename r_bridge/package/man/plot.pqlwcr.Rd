\name{plot.pqlwcr}
\alias{plot.pqlwcr}
\alias{plot.pqlwcr_inference}
\alias{plot.pqlwcr_refit}
\title{Plot a Result}
\description{
Draws on the current device, and follows \code{par(mfrow)}. The plot is an image, so \code{par} does
not change its look, and its axes are not R's. For a plot of your own, start from the data frame that
it returns.
}
\usage{
\method{plot}{pqlwcr}(x, kind = "coefficients", top = 20, ..., exponentiate = FALSE,
     names = NULL)
\method{plot}{pqlwcr_inference}(x, top = 20, fdr = 0.1, ..., exponentiate = FALSE, names = NULL)
\method{plot}{pqlwcr_refit}(x, variable, by = NULL, ..., at = NULL)
}
\arguments{
\item{x}{the result of \code{\link{pqlwcr}}, \code{\link{infer}}, \code{\link{refit}} or \code{\link{gee}}. For the
  last two, the plot shows the adjusted mean response against one variable.}
\item{kind}{\describe{
  \item{\code{"coefficients"}}{the selected terms, with the refit's confidence intervals.}
  \item{\code{"alternatives"}}{the probabilities of each term's \code{\link{alternatives}}.}
  \item{\code{"cluster_size"}}{each cluster's mean response against its size.}
  \item{\code{"dropout"}}{the mean response over time, for groups of clusters by when they left.}
  \item{\code{"frequency"}, \code{"spread"}, \code{"convergence"}}{after resampling: how often the
    leading columns were chosen, their estimates, and their running means.}
  \item{\code{"cv"}}{the held-out deviance against lambda.}
  \item{\code{"survival"}}{a Cox model's curves for three groups of risk.}
  \item{\code{"network"}}{the selected interactions.}}}
\item{top}{the largest number of terms to show.}
\item{fdr}{the false discovery rate at which discoveries are marked.}
\item{variable, by}{the names of the column to draw the mean response against, and of one whose
  groups each get a curve.}
\item{at}{values to give other columns, as in \code{\link{means}}.}
\item{\dots}{\code{main}, \code{xlab}, \code{ylab}, \code{xlim} and \code{ylim}.}
\item{exponentiate}{whether to show coefficients as ratios, on a logarithmic axis.}
\item{names}{\code{"R"} or \code{"python"}: see \sQuote{Names} in \code{\link{pqlwcr}}.}
}
\value{
The numbers that were drawn, invisibly, as a data frame. These tables have all the terms, in the data's units:
\itemize{
\item For the result of \code{infer}, and for \code{"coefficients"}, \code{"frequency"} and \code{"network"}, it
  is the table of \code{\link[=tidy.pqlwcr_result]{tidy}}.
\item For \code{"spread"} and \code{"convergence"}, it holds the resamples' estimates.
\item For a refit or the result of \code{gee}, it is the table of \code{\link{means}}.
\item For \code{"alternatives"} and \code{"cv"}, it is the table of that name.
}
The other kinds give \code{x} and \code{y} of each point as it is drawn, with the number of its \code{series}
and any \code{label}.
}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  plot(fit, main = "Bilirubin", exponentiate = TRUE)
  plot(infer(fit))
  curve <- plot(refit(fit), "albumin")
  head(curve)
})
}
