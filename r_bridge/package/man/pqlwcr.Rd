\name{pqlwcr}
\alias{pqlwcr}
\alias{pqlwcr-package}
\alias{update.pqlwcr}
\title{Select Variables in Clustered Data}
\description{
Selects the terms of a marginal model for clustered or longitudinal data. By default every cluster has the
same weight, so the result describes the typical cluster. That holds also where cluster size is informative,
which means that it is related to the response. For a model that was fixed in advance, use \code{\link{gee}}.
}
\usage{
pqlwcr(formula, data, family = NULL, ..., subset = NULL, weights = NULL,
       offset = NULL, time = NULL, imputations = NULL, context = NULL,
       na.action = stats::na.omit, names = NULL)
}
\arguments{
\item{formula}{\code{response ~ terms | cluster}. A dot stands for all other columns. The response
  may be \code{cbind(successes, failures)} or \code{Surv(time, event)}. Nested clusters are written
  \code{| patient/tooth}. See \sQuote{Formulas and data}.}
\item{data}{a data frame, tibble or data.table with one row for each observation, in any order, or
  the path of a file that \code{\link{pqlwcr_read}} reads. You may also give imputed data sets, as mice's
  \code{mids} object or as a list of data frames, and their results are then pooled.
  Without it, as inside \code{with}, the variables come from the formula's environment.}
\item{family}{a family object, a family function or a name: \code{gaussian}, \code{binomial},
  \code{poisson}, \code{quasibinomial}, \code{quasipoisson}, \code{Gamma(link = "log")},
  \code{MASS::negative.binomial(theta)}, \code{"negative_binomial"} (which estimates theta),
  \code{"cox"} or \code{"ordinal"}. The link may be identity, log, logit, probit or cloglog, so
  \code{Gamma()} with its inverse link is an error; the lower-case name \code{"gamma"} has the log
  link. The default is gaussian, or \code{"cox"} for a \code{Surv} response.}
\item{\dots}{the arguments under \sQuote{Further arguments}, each by its full name. \code{NULL}
  leaves one at its default.}
\item{subset}{the rows to use, as in \code{\link{glm}}: a condition such as \code{sex == "f"}, or
  their numbers or names.}
\item{weights}{the rows' weights: a column, written \code{w}, \code{"w"} or \code{~w}, a calculation
  from columns, or a number for each row. Their scale does not matter. Rows of weight zero are left out.}
\item{offset}{a term whose coefficient is 1, such as \code{log(years)}, given in the same ways.
  \code{predict} needs it to be computed from columns of the data.}
\item{time}{what orders a cluster's rows, given in the same ways: numbers, dates, or a factor in the
  order of its levels.}
\item{imputations}{the column that numbers stacked imputed data sets, such as \code{".imp"} in
  \code{mice::complete(imp, "long")}, or the data sets in the place of \code{data}. Their results are pooled.}
\item{context}{a named list of constants for the formula. Those that it lacks are looked up in the
  formula's environment.}
\item{na.action}{\code{na.omit} drops incomplete rows. So does \code{na.exclude}, but
  \code{fitted}, \code{residuals} and \code{predict} then give \code{NA} in their places.
  \code{na.fail} makes them an error.}
\item{names}{\code{"R"} or \code{"python"}: the default spelling for this fit, and for all that
  follows from it. See \sQuote{Names}.}
}
\section{Further arguments}{
\describe{
\item{\code{method = "resampling"}}{is the method of the reference below. It draws one row from each cluster
  many times, and combines the penalized fits, which suits strong effects. \code{"auto"} suits most studies. It
  uses all the rows, controls the false discovery rate, and chooses \code{corstr}, \code{variance},
  \code{select} and \code{hierarchy} from the data, unless you give them. It also separates a predictor's
  effects within and between clusters where they differ. \code{"weighted"} uses all the rows too, but chooses
  no option.}
\item{\code{link}, \code{theta}}{the link, and the negative binomial's theta, for a family that is
  given by its name.}
\item{\code{estimand = "cluster"}}{or \code{"row"}, to let every row count alike, as in GEE. Where
  patients drop out, \code{"planned"} describes the typical patient, had nobody left. It needs \code{time}, and
  the method \code{"auto"} or \code{"weighted"}. It assumes that the visits are missing at random, which means that leaving depends only
  on what was observed.}
\item{\code{corstr = "auto"}}{the working correlation, for the methods that use all the rows:
  \code{"independence"}, \code{"exchangeable"}, or with \code{time}, \code{"ar1"}, \code{"unstructured"} for
  visits on a schedule or \code{"growth"} for irregular ones. \code{"auto"} means independence, unless
  \code{method = "auto"} chooses. Under \code{"planned"} it means one of the last two.}
\item{\code{variance}}{the variance of the tests: \code{"sandwich"}, or for few clusters \code{"moderated"}, in
  which each column's variance borrows from those of the others. It needs a working correlation to find much.
  Unless \code{method = "auto"} chooses, the default is \code{"sandwich"}.}
\item{\code{select}}{\code{"columns"}, or \code{"terms"} to select a factor or a spline whole. Unless
  \code{method = "auto"} chooses, the default is \code{"columns"}.}
\item{\code{hierarchy}}{whether a selected interaction brings its main effects. Unless \code{method = "auto"}
  chooses, it does not.}
\item{\code{unpenalized}}{the terms or columns that every model keeps, as names or as a formula
  such as \code{~ arm * time}.}
\item{\code{penalty_factor}}{a named vector of what the penalty is multiplied by, such as
  \code{c(age = 0.5)}. \code{Inf} leaves a term out.}
\item{\code{criterion = "auto"}}{how the size of the penalty is chosen. Resampling takes
  \code{"bic"} or \code{"ebic"}. The other methods take \code{"fdr"}, to find terms, or \code{"cv"}, to predict.}
\item{\code{fdr = 0.1}}{the false discovery rate that \code{"fdr"} aims at.}
\item{\code{penalty = "scad"}, \code{concavity}}{or \code{"mcp"} or \code{"lasso"}. The concavity
  is by default 3.7 for SCAD and 3 for MCP.}
\item{\code{lam}}{the size of the penalty, lambda, or a grid to choose it from.}
\item{\code{max_terms}}{the largest number of penalized terms in one fit.}
\item{\code{standardize = TRUE}}{whether the penalty acts on columns scaled to variance 1.}
\item{\code{n_resamples = 500}}{the number of resamples.}
\item{\code{aggregate = "hard"}}{the rule that combines the resamples: also \code{"stable"},
  \code{"mean"}, \code{"wald"}, a threshold, or a named vector of thresholds.}
\item{\code{missing = "drop"}}{leaves out the rows with missing values. \code{"raise"} makes them an error,
  and \code{"impute"} imputes each missing covariate from the others.}
\item{\code{rng = 0}}{the seed of the resamples or folds. \code{set.seed} has no effect on them.
  \code{NULL} draws afresh in every call.}
\item{\code{n_jobs = -1}}{the number of cores, where -1 means all. It does not change the result.}
\item{\code{progress = "auto"}}{or \code{TRUE} or \code{FALSE}: whether to show a progress bar.}
\item{\code{engine = "numba"}}{or \code{"numpy"}, which is slower and gives the same answers.}
}
}
\section{Formulas and data}{
The formula is computed in Python, which knows R's operators and its usual functions: among them
\code{I}, \code{log}, \code{ifelse}, \code{factor}, \code{relevel}, \code{cut}, \code{scale},
\code{poly}, \code{ns}, \code{bs}, \code{offset} and \code{strata}. It adds \code{within(x)}, the
deviation from the cluster's mean, and \code{between(x)}, that mean. A call may use constants from
the formula's environment, as in \code{poly(age, k)}. 

R computes a term that calls any other function, such as your own or \code{haven::as_factor}, and does
so again for \code{predict}. Such a term is computed once from all rows, also in
\code{\link{cross_validate}}, and \code{\link{margins}} cannot follow a variable through it. If it
gives a matrix, each column is selected by itself. A variable that \code{data} lacks is taken from the
formula's environment.

As in \code{\link{lm}}, text is a factor, a factor's first level that occurs is its reference level, a
\code{Date} is a number of days, and a matrix stands for its columns. Unlike there, an ordered factor
gets treatment contrasts, \code{options("contrasts")} is not read, \code{as.numeric} of a factor
reads its labels, and empty text is missing.
}
\section{Names}{
Coefficients have Python's names, such as \code{Intercept} and \code{sex[T.f]}, which is the level f
against the reference level. \code{names = "R"} gives \code{(Intercept)} and \code{sexf}. Every function that
returns the names of columns takes that argument. Its default is the one given to \code{pqlwcr}, or else
\code{options(pqlwcr.names = "R")}, which also reaches other packages' tables. Both spellings are accepted
wherever you name a column. Warnings and the parts of the object, such as \code{selected}, keep Python's.
}
\section{Conditions}{
Errors have the class \code{pqlwcr_error}, and by their cause also \code{pqlwcr_formula_error},
\code{pqlwcr_data_error}, \code{pqlwcr_argument_error} or \code{pqlwcr_python_error}. Warnings have
the class \code{pqlwcr_warning}.
}
\value{
A list of class \code{"pqlwcr"}, which has the usual \link[=pqlwcr-methods]{methods} and survives
\code{\link{saveRDS}}. It holds the rows' data. \code{update} fits it again with other arguments
or terms, as in \code{update(fit, . ~ . - age)}. Among its parts are
\item{selected, selected_terms}{the names of the selected columns, and of the terms that hold them.}
\item{choices}{a data frame of each \code{option} that \code{method = "auto"} settled, with its \code{value}
  and the \code{reason}. Under the other methods it has no rows.}
\item{n_clusters}{the number of clusters used.}
\item{theta, correlation}{the negative binomial's theta, and the working correlation.}
\item{covariance}{with \code{"unstructured"} or \code{"growth"}, the matrix of the working covariance by time.}
\item{lam}{the size of the penalty, except after resampling.}
\item{cv}{with \code{criterion = "cv"}, the held-out deviance for each lambda.}
\item{na.action}{the rows that were left out, if there are any.}
}
\references{
Ma, Y., Wang, H. and Jiang, X. Penalized quasi-likelihood for high-dimensional longitudinal data via
within-cluster resampling.
}
\seealso{\code{\link{infer}} for tests and confidence intervals that allow for the selection,
\code{\link{refit}}, \code{\link{margins}}, \code{\link{alternatives}}, \code{\link{ics_test}},
\code{\link{cross_validate}}, \code{\link{methods_text}}, and \link[=pqlwcr-tools]{other packages' tools}.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "auto", time = day)
  pqlwcr(log(bili) ~ . - futime - status - day - chol | id, visits, n_resamples = 100)
  pqlwcr(ascites ~ albumin + age + sex + protime | id, visits, binomial(),
         method = "weighted", unpenalized = "sex")
  pqlwcr(Surv(time, status) ~ trt + age + risk + strata(eye) | id, survival::diabetic,
         method = "weighted")
})
}
