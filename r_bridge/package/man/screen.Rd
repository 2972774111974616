\name{screen}
\alias{screen}
\alias{print.pqlwcr_screen}
\alias{summary.pqlwcr_screen}
\alias{tidy.pqlwcr_screen}
\alias{plot.pqlwcr_screen}
\title{Test One Design in Many Responses}
\description{
\code{screen} fits the same terms to many responses, such as genes or taxa, and tests each term in
each. Nothing is selected. The errors are cluster-robust, and moderated across the responses. The
false discovery rate is controlled over the responses, for each term.
}
\usage{
screen(formula, data, responses, family = NULL, ..., weights = NULL,
       offset = NULL, context = NULL, names = NULL)

\method{print}{pqlwcr_screen}(x, ..., names = NULL)
\method{summary}{pqlwcr_screen}(object, fdr = 0.1, ..., names = NULL)
\method{tidy}{pqlwcr_screen}(x, term = NULL, conf.level = 0.95, ..., names = NULL)
\method{plot}{pqlwcr_screen}(x, term = NULL, response = NULL, top = 8, fdr = 0.1, ...)
}
\arguments{
\item{formula}{\code{. ~ terms | cluster}. The dot stands for each response, also inside a function, as
  in \code{log1p(.)} or \code{I(. > 0)}. \code{clr(.)} takes centred log ratios of counts or shares, and
  then each slope is tested against the median slope of all responses.}
\item{data}{a data frame with one row for each sample.}
\item{responses}{a matrix or a data frame, or the names of columns of \code{data}. Its rows, or else its
  columns, are matched by name to the row names or to a column of \code{data}. Without the samples'
  names it must be in the order of \code{data}. A response with gaps uses the rows that it has.}
\item{family}{\code{gaussian}, \code{binomial}, \code{poisson} or \code{"negative_binomial"}, each with
  its usual link.}
\item{\dots}{for \code{screen}: \code{estimand} (\code{"cluster"} or \code{"row"}), \code{corstr}
  (\code{"exchangeable"} or \code{"independence"}), \code{n_jobs} and \code{progress}. For \code{plot}:
  \code{main}, \code{xlab}, \code{ylab}, \code{xlim} and \code{ylim}.}
\item{weights, offset, context, names}{as in \code{\link{pqlwcr}}.}
\item{x, object}{the result of \code{screen}.}
\item{fdr}{the false discovery rate.}
\item{term}{the name of a term, or of one of its columns.}
\item{conf.level}{the level of the intervals.}
\item{response}{the name of one response, to draw its data and its fitted means in the place of the
  volcano plot.}
\item{top}{how many discoveries the volcano plot names.}
}
\details{
This function masks \code{\link[graphics]{screen}}, and passes on to it a call that has a number or
nothing in the place of the formula.
}
\value{
An object of class \code{"pqlwcr_screen"}, which \code{saveRDS} keeps with its data. \code{tidy} gives a
row for each term and response, with a \code{note} that says why a result is missing.
\code{\link{discoveries}} names the responses that are found for a term.
}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  tests <- as.matrix(visits[c("bili", "albumin", "ast", "platelet", "protime")])
  found <- screen(log(.) ~ within(day) + sex | id, visits, tests)
  found
  discoveries(found, term = "within(day)", fdr = 0.01)
  head(tidy(found))
})
}
