\name{alternatives}
\alias{alternatives}
\title{Columns that Could Stand in for a Selected One}
\description{
Where predictors are highly correlated, the data cannot tell which of them has the effect. For each selected
term, this function gives the set of those that might have it. The weighted method's false discovery rate
holds for these sets.
}
\usage{alternatives(object, level = 0.95, names = NULL)}
\arguments{
\item{object}{the result of \code{\link{pqlwcr}}.}
\item{level}{the least total probability of each set.}
\item{names}{\code{"R"} or \code{"python"}: see \sQuote{Names} in \code{\link{pqlwcr}}.}
}
\value{A data frame of \code{term}, \code{alternative}, its \code{probability}, and its
\code{correlation} with the term. A term is among its own alternatives.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  alternatives(fit)
})
}
