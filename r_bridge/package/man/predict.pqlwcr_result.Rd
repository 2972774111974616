\name{predict.pqlwcr_result}
\alias{predict.pqlwcr_result}
\alias{fitted.pqlwcr_result}
\alias{residuals.pqlwcr_result}
\title{Predictions, Fitted Values and Residuals}
\description{A model's predictions for new rows, or for those that it was fitted to.}
\usage{
\method{predict}{pqlwcr_result}(object, newdata = NULL, type = "response", times = NULL,
        interval = FALSE, ..., level = 0.95, se.fit = FALSE)
\method{fitted}{pqlwcr_result}(object, ...)
\method{residuals}{pqlwcr_result}(object, type = NULL, ...)
}
\arguments{
\item{object}{the result of \code{\link{gee}}, \code{\link{pqlwcr}} or \code{\link{refit}}.}
\item{newdata}{a data frame with the variables of the model's terms and of any offset. By default,
  the rows that were fitted.}
\item{type}{\code{"response"} for the mean, which unlike in \code{glm} is the default; \code{"link"}
  for the linear predictor; \code{"probability"} for that of each category of an ordinal response; or \code{"survival"} for
  that of surviving past each of the \code{times}. A Cox model's \code{"response"} is the relative hazard
  against a row whose columns are all 0. An ordinal model's is the mean of the categories' numbers, or
  else of their ranks. Residuals are the response minus its fitted mean, or in a Cox model martingale
  residuals; there is no other type.}
\item{times}{the times for \code{type = "survival"}.}
\item{interval}{\code{"confidence"} gives the columns \code{fit}, \code{lwr} and \code{upr}, as
  \code{\link{predict.lm}} does. \code{TRUE} gives \code{estimate}, \code{std.error}, \code{conf.low} and
  \code{conf.high}. The confidence interval is that of the mean, and takes any selection as given. If you ask
  a penalized fit for standard errors or confidence intervals, it predicts by its \code{\link{refit}}, to which
  they belong.}
\item{level}{the confidence level.}
\item{se.fit}{whether to give a list of \code{fit}, \code{se.fit} and \code{df}.}
\item{\dots}{not used.}
}
\value{
A vector in the order of the rows and under their names, or a matrix with a column for each category,
each time, or each part of a confidence interval. Survival probabilities with confidence intervals come as a
data frame, with a row for each \code{row} and \code{time}, and their level is always 0.95.

With \code{newdata} every row is there, with \code{NA} where a value
that it needs is missing. Without \code{newdata}, the rows that the fit left out are absent, as in
\code{\link{lm}}, unless it had \code{na.action = na.exclude}.
}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  predict(fit, visits[1:3, ])
  predict(fit, visits[1:3, ], interval = "confidence")
  head(cbind(fitted(fit), residuals(fit)))

  eyes <- survival::diabetic
  cox <- pqlwcr(Surv(time, status) ~ trt + age + risk | id, eyes, method = "weighted")
  predict(cox, eyes[1:2, ], type = "survival", times = c(12, 60), interval = TRUE)
})
}
