\name{contrast}
\alias{contrast}
\alias{test_terms}
\alias{anova.pqlwcr_result}
\title{Test Terms and Contrasts}
\description{
\code{contrast} estimates and tests linear combinations of the coefficients. \code{test_terms} and
\code{anova} test each term's columns together, given all the other columns of the model. \code{anova} also
compares nested models. These are cluster-robust Wald tests. After a selection they take the selected model as
given, whereas those of \code{\link{infer}} allow for the selection.
}
\usage{
contrast(object, ...)
test_terms(object)
\method{anova}{pqlwcr_result}(object, ..., test = NULL)
}
\arguments{
\item{object}{the result of \code{\link{gee}}, \code{\link{refit}} or \code{\link{pqlwcr}}. A fit stands for
  its refit. \code{contrast} also takes the result of \code{\link{screen}}, and passes any other object to the attached package that has a function of that name, such as emmeans.}
\item{\dots}{for \code{contrast}: \code{contrasts}, a vector of texts such as
  \code{"armhigh - armlow = 1"}, in which Python's names need backticks; \code{exponentiate = TRUE}
  for ratios, except after \code{screen}; and \code{conf.level}, as in \code{\link{means}}. For \code{anova}: further models of the same rows.}
\item{test}{not used.}
}
\value{A data frame. In a test of several columns, Wald's chi-squared is divided by its degrees of freedom,
and referred to the F distribution. Under \code{correction = "cr2"} it is referred to Hotelling's distribution.

After \code{screen}, there is a row for each contrast and response, and the q-values are taken over the responses.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  contrast(fit, c("sexf", "albumin - 100 * ast"))
  anova(fit)
})
}
