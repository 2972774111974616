\name{cross_validate}
\alias{cross_validate}
\title{How Well a Model Predicts New Clusters}
\description{Divides the clusters into folds. For each fold in turn, it repeats the whole of
\code{\link{pqlwcr}} on the other folds, with the selection and the tuning, and predicts the fold that was left
out.}
\usage{
cross_validate(formula, data, family = NULL, folds = 5, ..., subset = NULL,
               weights = NULL, offset = NULL, time = NULL, imputations = NULL,
               context = NULL, na.action = stats::na.omit)
}
\arguments{
\item{formula, data, family, \dots, subset, weights, offset, time, imputations, context, na.action}{as in
  \code{\link{pqlwcr}}.}
\item{folds}{the number of folds, or the column that labels your own. A fold holds whole clusters.}
}
\value{
A list that prints as a summary, with
\item{deviance, explained}{the weighted mean deviance of the held-out rows, and the proportion of the null
  model's deviance that the fits explain.}
\item{auc, concordance}{the folds' mean AUC for a binary response, and Harrell's C for a Cox model.}
\item{folds, predictions}{data frames with a row for each fold, and for each row of the data that was used.}
\item{frequency}{for each term, the proportion of the folds that selected it.}
}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  cross_validate(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
})
}
