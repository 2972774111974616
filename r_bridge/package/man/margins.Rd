\name{margins}
\alias{margins}
\alias{means}
\title{Average Effects and Adjusted Means}
\description{
\code{margins} gives a variable's average effect on the mean response. For a continuous variable that is its
slope, and for a factor it is each level's comparison with the reference level. \code{means} gives every
fitted row one value of the variable, and averages the predictions. Both use the fit's weights. After a
selection, both take the selected model as given.
}
\usage{
margins(object, ...)
means(object, variable, at = NULL, by = NULL, pairwise = FALSE, ...,
      conf.level = 0.95)
}
\arguments{
\item{object}{the result of \code{\link{gee}}, \code{\link{refit}} or \code{\link{pqlwcr}}. A fit stands for
  its refit. \code{margins} passes any other object to the attached package that has a function of that name.}
\item{variable}{the name of a column of the data. It is followed through every term, and the offset.}
\item{at}{a named list of values to give every row, as in \code{list(age = c(40, 60))}. For
  \code{variable} itself: where to take the slope, or which values to compare.}
\item{by}{the formula's columns or factors to average within, as names or as \code{~ sex + arm}.}
\item{pairwise}{whether to give all differences between the means, with Tukey's adjustment.}
\item{conf.level}{the confidence level. With imputed data sets, a level other than 0.95 needs
  \code{correction = "cr2"}.}
\item{\dots}{for \code{margins}: \code{variable}, \code{by}, \code{at} and \code{compare}, in that order, and
  \code{conf.level} by name.}
}
\section{Ratios}{
By default \code{margins} gives differences of adjusted means. \code{compare = "ratio"} gives their ratios, such
as a trial's risk ratio, and \code{compare = "odds_ratio"} gives the ratios of their odds. These ratios are
marginal: the predictions are averaged first, and then compared. The standard error, the test and the
confidence interval are computed for the ratio's logarithm. For a continuous variable, give the values to
compare in \code{at}.
}
\value{A data frame with \code{estimate}, \code{std.error}, \code{conf.low} and \code{conf.high}. Effects and
differences also have a test. Where a number is missing, the column \code{note} says why.}
\seealso{\code{\link{contrast}}, and \link[=pqlwcr-tools]{emmeans}.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  model <- gee(hepato ~ trt + albumin + sex | id, survival::pbcseq, binomial())
  margins(model, "albumin", by = ~sex)
  margins(model, "trt", compare = "ratio", conf.level = 0.9)
  means(model, "sex", at = list(albumin = c(3, 4)))
})
}
