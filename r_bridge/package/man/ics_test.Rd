\name{ics_test}
\alias{ics_test}
\alias{within_test}
\alias{proportional_test}
\title{Check the Assumptions of a Model}
\description{
\code{ics_test} tests for informative cluster size: whether the coefficients differ between a fit that
gives every cluster the same weight, and one that gives every row the same weight.

\code{within_test} tests whether the effects within clusters differ from those between them. If they
do, a working correlation changes what is estimated, and \code{within(x) + between(x)} separates the
two.

\code{proportional_test} tests proportional hazards in a Cox model, or proportional odds in an
ordinal one.
}
\usage{
ics_test(object, names = NULL)
within_test(object, names = NULL)
proportional_test(object)
}
\arguments{
\item{object}{the result of \code{\link{pqlwcr}}, \code{\link{gee}} or \code{\link{refit}}.}
\item{names}{\code{"R"} or \code{"python"}: see \sQuote{Names} in \code{\link{pqlwcr}}.}
}
\value{
The first two give a list of \code{statistic}, \code{df}, \code{p.value}, a data frame of both fits'
\code{estimates}, and the printed \code{text}. \code{proportional_test} gives a data frame with a test
for each term, and one for all of them together.
}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  ics_test(fit)
  within_test(fit)$p.value
  grades <- pqlwcr(stage ~ albumin + age | id, visits, "ordinal", method = "weighted")
  proportional_test(grades)
})
}
