\name{contrast}
\alias{contrast}
\alias{test_terms}
\alias{anova.pqlwcr_result}
\title{Test Terms and Contrasts}
\description{
\code{contrast} estimates and tests linear combinations of the coefficients. \code{test_terms} and
\code{anova} test each term's selected columns together, given all other selected ones. \code{anova} also
compares models of which one has all the other's columns. These are cluster-robust Wald tests, which
take the selected model as given. Those of \code{\link{infer}} allow for the selection.
}
\usage{
contrast(object, ...)
test_terms(object)
\method{anova}{pqlwcr_result}(object, ..., test = NULL)
}
\arguments{
\item{object}{a fit or a refit. A fit stands for its \code{\link{refit}}. \code{contrast} passes any other
  object to the attached package that has a function of that name, such as emmeans.}
\item{\dots}{for \code{contrast}: \code{contrasts}, a vector of texts such as
  \code{"armhigh - armlow = 1"}, in which Python's names need backticks; and \code{exponentiate = TRUE}
  for ratios. For \code{anova}: further models of the same rows.}
\item{test}{not used.}
}
\value{A data frame. In a test of several columns, Wald's chi-squared over its degrees of freedom is
referred to F. Under \code{correction = "cr2"} it is referred to Hotelling's distribution.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  contrast(fit, c("sexf", "albumin - 100 * ast"))
  anova(fit)
})
}
