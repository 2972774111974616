\name{tidy.pqlwcr_result}
\alias{tidy.pqlwcr_result}
\alias{glance.pqlwcr_result}
\alias{tidy}
\alias{glance}
\title{Results as Data Frames}
\description{broom's \code{tidy} and \code{glance}. They work whether or not broom is installed.}
\usage{
\method{tidy}{pqlwcr_result}(x, conf.int = TRUE, conf.level = 0.95, exponentiate = FALSE,
     all_terms = FALSE, by_column = FALSE, ...)
\method{glance}{pqlwcr_result}(x, ...)
}
\arguments{
\item{x}{a fit, a refit or an inference.}
\item{conf.int, conf.level}{whether to give intervals, and their level.}
\item{exponentiate}{whether to give estimates and intervals as ratios, such as odds ratios. Errors
  and tests stay those of the coefficients.}
\item{all_terms}{for a fit: whether to list the columns that were not selected too.}
\item{by_column}{for an inference on whole terms: whether to list each of their columns.}
\item{\dots}{ignored.}
}
\value{
\code{tidy} gives a data frame with \code{term}, \code{estimate}, \code{std.error},
\code{statistic}, \code{p.value}, \code{conf.low} and \code{conf.high}. For a fit, the error, the
test and the interval belong to \code{refit.estimate}, and do not allow for the selection. Resampling
adds \code{frequency}, the share of resamples that chose a column, and \code{mc.error}, the Monte
Carlo error of its estimate. An inference adds \code{q.value}.

\code{glance} gives one row, with the kind of model and its counts.
}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  tidy(fit, all_terms = TRUE)
  tidy(refit(fit), exponentiate = TRUE, conf.level = 0.9)
  glance(fit)
})
}
