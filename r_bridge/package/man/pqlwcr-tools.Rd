\name{pqlwcr-tools}
\alias{pqlwcr-tools}
\alias{terms.pqlwcr_result}
\alias{model.frame.pqlwcr_result}
\alias{model.matrix.pqlwcr_result}
\alias{family.pqlwcr_result}
\alias{weights.pqlwcr_result}
\alias{df.residual.pqlwcr_result}
\title{The Parts of a Model, and Other Packages' Tools}
\description{
Other packages read a model through these methods, \code{coef} and \code{vcov}. Give them
\code{\link{refit}(fit)}, whose estimates and errors belong together. The packages below also take the fit
itself, and use its refit. All their tests take the selected model as given.
}
\usage{
\method{terms}{pqlwcr_result}(x, ...)
\method{model.frame}{pqlwcr_result}(formula, ...)
\method{model.matrix}{pqlwcr_result}(object, ..., names = NULL)
\method{family}{pqlwcr_result}(object, ...)
\method{weights}{pqlwcr_result}(object, ...)
\method{df.residual}{pqlwcr_result}(object, ...)
}
\arguments{
\item{x, formula, object}{a fit or a refit.}
\item{\dots}{not used.}
\item{names}{\code{"R"} or \code{"python"}: see \sQuote{Names} in \code{\link{pqlwcr}}.}
}
\value{
As for \code{\link{glm}}. The terms and the matrix follow \code{coef}: a fit has all of them, and a refit
the selected ones. \code{weights} are those that the fit gave its rows, which add up to the number of
clusters. \code{df.residual} counts clusters, not rows. Where the coefficients differ in their degrees of
freedom, it gives the fewest.
}
\section{Other packages}{\describe{
\item{emmeans}{knows the selected variables, and gives each estimate our degrees of freedom. Grades are on
  the latent scale: \code{\link{means}} has their probabilities. A \code{within} term is held at 0.}
\item{lmtest}{\code{coeftest} and \code{coefci} give our tests and intervals, also those of
  \code{\link{infer}}.}
\item{car}{\code{linearHypothesis} and \code{Anova} use F by default. Where the terms differ in their degrees of
  freedom, \code{Anova} gives the table of \code{\link[=anova.pqlwcr_result]{anova}}.
  \code{deltaMethod} works too.}
\item{texreg}{shows a fit, a refit or an inference, with a row for each column.}
\item{mice}{Give the \code{mids} object to \code{\link{pqlwcr}} as its data, which selects once for all
  data sets. \code{pool(with(imp, pqlwcr(...)))} selects in each, and is right only if all select the same
  columns, as with \code{unpenalized}.}
}}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  head(model.matrix(refit(fit)))
  df.residual(fit)
  if (requireNamespace("emmeans")) emmeans::emmeans(fit, ~sex, type = "response")
})
}
