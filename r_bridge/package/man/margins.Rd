\name{margins}
\alias{margins}
\alias{means}
\title{Average Effects and Adjusted Means}
\description{
\code{margins} gives a variable's average effect on the mean response: the slope of a number, or each
level's difference from the baseline. \code{means} gives every fitted row one value of the variable, and
averages the predictions. Both use the fit's weights, and take the selected model as given.
}
\usage{
margins(object, ...)
means(object, variable, at = NULL, by = NULL, pairwise = FALSE, ...)
}
\arguments{
\item{object}{a fit or a refit. A fit stands for its \code{\link{refit}}. \code{margins} passes any other
  object to the attached package that has a function of that name.}
\item{variable}{the name of a column of the data. It is followed through every term, and the offset.}
\item{at}{a named list of values to give every row, as in \code{list(age = c(40, 60))}. For
  \code{variable} itself: where to take the slope, or which values to compare.}
\item{by}{the formula's columns or factors to average within, as names or as \code{~ sex + arm}.}
\item{pairwise}{whether to give all differences between the means, with Tukey's adjustment.}
\item{\dots}{for \code{margins}: \code{variable}, \code{by} and \code{at}, in that order.}
}
\value{A data frame with \code{estimate}, \code{std.error}, \code{conf.low} and \code{conf.high}, and
for effects and differences a test. Where a number is missing, \code{note} says why.}
\seealso{\code{\link{contrast}}, and \link[=pqlwcr-tools]{emmeans}.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  margins(fit, "albumin", by = ~sex)
  means(fit, "sex", at = list(albumin = c(3, 4)))
})
}
