\name{tidy.pqlwcr_result}
\alias{tidy.pqlwcr_result}
\alias{glance.pqlwcr_result}
\alias{augment.pqlwcr_result}
\alias{augment}
\alias{tidy}
\alias{glance}
\title{Results as Data Frames}
\description{broom's \code{tidy}, \code{glance} and \code{augment}. They work whether or not broom is installed.}
\usage{
\method{tidy}{pqlwcr_result}(x, conf.int = TRUE, conf.level = 0.95, exponentiate = FALSE,
     all_terms = FALSE, by_column = FALSE, ..., names = NULL)
\method{glance}{pqlwcr_result}(x, ...)
\method{augment}{pqlwcr_result}(x, data = NULL, newdata = NULL, type.predict = "response",
        se_fit = FALSE, interval = "none", conf.level = 0.95, ...)
}
\arguments{
\item{x}{the result of \code{\link{gee}}, \code{\link{pqlwcr}}, \code{\link{refit}} or \code{\link{infer}}.}
\item{conf.int, conf.level}{whether to give confidence intervals, and their level.}
\item{exponentiate}{whether to give estimates and confidence intervals as ratios, such as odds
  ratios. The standard errors and tests stay those of the coefficients.}
\item{all_terms}{for the result of \code{pqlwcr}: whether to list the columns that were not selected too.}
\item{by_column}{for \code{infer}'s tests of whole terms: whether to list each of their columns.}
\item{data}{the data that the model was given, or its fitted rows. By default, the formula's variables
  in those rows.}
\item{newdata, type.predict, se_fit, interval}{as \code{newdata}, \code{type}, \code{se.fit} and
  \code{interval} in \code{\link[=predict.pqlwcr_result]{predict}}.}
\item{\dots}{ignored.}
\item{names}{\code{"R"} or \code{"python"}: see \sQuote{Names} in \code{\link{pqlwcr}}.}
}
\value{
\code{tidy} gives a data frame with \code{term}, \code{estimate}, \code{std.error},
\code{statistic}, \code{p.value}, \code{conf.low} and \code{conf.high}. For the result of \code{pqlwcr}
these all belong to its \code{\link{refit}}, and do not allow for the selection. \code{penalized.estimate} is that of
\code{coef(fit)}. It stands in \code{estimate} too where there is no \code{refit.estimate}. Resampling
adds \code{frequency}, the proportion of resamples that chose a column, and \code{mc.error}, the Monte
Carlo error of its penalized estimate. \code{infer} adds \code{q.value}, the \code{family} of hypotheses that
the q-value belongs to, and the degrees of freedom as \code{df.denominator} and, for whole terms,
\code{df.numerator}.

\code{glance} gives one row, with the kind of model and its counts. \code{augment} adds \code{.fitted}
and \code{.resid} to the rows, and if asked \code{.lower}, \code{.upper} and \code{.se.fit}.
}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  tidy(fit, all_terms = TRUE)
  tidy(refit(fit), exponentiate = TRUE, conf.level = 0.9)
  glance(fit)
  head(augment(fit))
})
}
