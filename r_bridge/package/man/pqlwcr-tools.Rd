\name{pqlwcr-tools}
\alias{pqlwcr-tools}
\alias{terms.pqlwcr_result}
\alias{model.frame.pqlwcr_result}
\alias{model.matrix.pqlwcr_result}
\alias{family.pqlwcr_result}
\alias{weights.pqlwcr_result}
\alias{df.residual.pqlwcr_result}
\alias{sigma.pqlwcr_result}
\alias{deviance.pqlwcr_result}
\title{The Parts of a Model, and Other Packages' Tools}
\description{
Other packages read a model through these methods, \code{coef} and \code{vcov}. Give them the result of
\code{\link{gee}}, or after a selection \code{\link{refit}(fit)}, whose estimates and standard errors belong
together. Where it is not said otherwise, the packages below also take the fit itself, and use its refit.
Their tests then take the selected model as given.
}
\usage{
\method{terms}{pqlwcr_result}(x, ...)
\method{model.frame}{pqlwcr_result}(formula, ...)
\method{model.matrix}{pqlwcr_result}(object, ..., names = NULL)
\method{family}{pqlwcr_result}(object, ...)
\method{weights}{pqlwcr_result}(object, ...)
\method{df.residual}{pqlwcr_result}(object, ...)
\method{sigma}{pqlwcr_result}(object, ...)
}
\arguments{
\item{x, formula, object}{the result of \code{gee}, \code{pqlwcr} or \code{refit}.}
\item{\dots}{not used.}
\item{names}{\code{"R"} or \code{"python"}: see \sQuote{Names} in \code{\link{pqlwcr}}.}
}
\value{
The values have the same form as for \code{\link{glm}}. The terms and the model matrix follow \code{coef}: a
fit has all of them, and a refit has the selected ones.

\code{weights} are those that the fit gave its rows, scaled to add up to the number of clusters. Under
\code{estimand = "planned"} they do not depend on a cluster's size.

\code{df.residual} counts clusters, not rows. Where the coefficients differ in their degrees of freedom, it
gives the smallest number.

The square of \code{sigma} is the dispersion: the weighted mean square of the Pearson residuals, times
\eqn{N / (N - p)} for \eqn{N} rows and \eqn{p} coefficients. For a continuous response \code{sigma} is
the residual standard deviation, which includes the
variation between clusters. Cox and ordinal models have none.
}
\section{Other packages}{\describe{
\item{emmeans}{gives each estimate this package's degrees of freedom. After a selection it knows only the
  selected variables. An ordinal response is on the latent scale, and \code{\link{means}} has the
  probabilities of its categories. A \code{within} term is held at 0. As for \code{glm}, an offset that was
  given as the argument \code{offset} is held at its mean, but here \code{at} can also set its variables.}
\item{lmtest}{\code{coeftest} and \code{coefci} give this package's tests and confidence intervals, including
  those of \code{\link{infer}}. \code{waldtest} takes the result of \code{gee}.}
\item{car}{\code{linearHypothesis} and \code{Anova} use the F distribution by default, and Hotelling's under
  \code{correction = "cr2"}. Where the terms have degrees of freedom of their own, \code{Anova} gives tests of
  type II or III in the layout of \code{\link[=anova.pqlwcr_result]{anova}}. \code{vif} is computed from the
  cluster-robust covariance, as it is for \code{geeglm}. \code{deltaMethod} and \code{Confint} work too.}
\item{parameters}{\code{model_parameters} gives this package's tests and confidence intervals, including those
  of \code{infer}. It refuses another covariance, and a bootstrap.}
\item{ggeffects}{\code{ggpredict} and \code{ggemmeans} give predicted means with this package's confidence
  intervals. A Cox model's hazards are relative to a row whose columns are all 0, where \code{coxph} centres
  them. Neither function takes an ordinal response, and \code{ggpredict} takes no \code{within} or
  \code{between} term.}
\item{multcomp}{\code{glht} takes a refit or the result of \code{gee}. As for \code{geeglm}, it uses the normal
  distribution unless you give it \code{df}.}
\item{texreg}{shows any result, with a row for each column.}
\item{mice}{Give the \code{mids} object as the data. \code{\link{pqlwcr}} then selects once for all the data
  sets. \code{pool(with(imp, pqlwcr(...)))} selects in each data set, and is right only if all of them select
  the same columns, as they do with \code{unpenalized}.}
}}
\section{Limits}{
emmeans' \code{joint_tests} and lmtest's \code{waldtest} lack Hotelling's test. With few clusters their
p-values for several coefficients at once are too small, so use \code{anova} or \code{car::Anova} there.

A package that is not listed above can read \code{coef} and \code{vcov}, but may use degrees of freedom of its
own. The package marginaleffects refuses these models: use \code{\link{margins}}.

Estimating equations have no likelihood. So \code{deviance}, \code{logLik}, \code{AIC}, \code{drop1},
\code{step} and performance's \code{r2} stop with an error.
}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  model <- gee(log(bili) ~ albumin + ast + sex | id, survival::pbcseq)
  head(model.matrix(model))
  df.residual(model)
  if (requireNamespace("emmeans")) emmeans::emmeans(model, ~sex, type = "response")
})
}
