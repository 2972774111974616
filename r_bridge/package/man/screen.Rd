\name{screen}
\alias{screen}
\alias{print.pqlwcr_screen}
\alias{summary.pqlwcr_screen}
\alias{tidy.pqlwcr_screen}
\alias{plot.pqlwcr_screen}
\title{Test One Design in Many Responses}
\description{
\code{screen} fits the same terms to many responses, such as genes or taxa, and tests each term in
each response. Nothing is selected. The standard errors are cluster-robust, and are moderated across the
responses. For each term, the false discovery rate is controlled over the responses.
}
\usage{
screen(formula, data, responses, family = NULL, ..., sample = NULL,
       layer = NULL, subset = NULL, weights = NULL, offset = NULL,
       context = NULL, names = NULL)

\method{print}{pqlwcr_screen}(x, ..., names = NULL)
\method{summary}{pqlwcr_screen}(object, fdr = 0.1, ..., names = NULL)
\method{tidy}{pqlwcr_screen}(x, term = NULL, conf.level = 0.95, ..., names = NULL)
\method{plot}{pqlwcr_screen}(x, term = NULL, response = NULL, top = 8, fdr = 0.1, ...)
}
\arguments{
\item{formula}{\code{. ~ terms | cluster}. The dot stands for each response, also inside a function, as
  in \code{log1p(.)} or \code{I(. > 0)}. \code{logcounts(.)} is for raw sequencing counts, and allows for
  the samples' depth and composition. \code{clr(.)} takes centred log ratios, and is not valid for sparse counts.
  Under both, an effect is measured from that of the typical response.}
\item{data}{a data frame with one row for each sample, or the path of a file that \code{\link{pqlwcr_read}}
  reads. A \code{SummarizedExperiment}, a \code{DGEList} or the path of an \file{.h5ad} file holds both tables,
  and then needs no \code{responses}.}
\item{responses}{a matrix, a data frame, a \code{SummarizedExperiment}, a \code{DGEList}, the path of a file, or
  the names of columns of \code{data}. The samples may be its rows or its columns: see \sQuote{Matching the
  samples}. A response with missing values uses the rows that it has.}
\item{sample}{the column of \code{data} that names the samples. By default it is found from the two tables.}
\item{layer}{the name or the number of the \code{SummarizedExperiment}'s assay, which is by default the first;
  or the name of a layer of an \file{.h5ad} file. Of a \code{DGEList} the counts are used, and not its
  normalization factors.}
\item{subset}{the samples to use, as a condition on \code{data} or as the numbers or names of its rows.}
\item{family}{\code{gaussian}, \code{binomial}, \code{poisson} or \code{"negative_binomial"}, each with
  its usual link.}
\item{\dots}{for \code{screen}: \code{estimand} (\code{"cluster"} or \code{"row"}), \code{corstr}
  (\code{"exchangeable"} or \code{"independence"}), \code{n_jobs} and \code{progress}. For \code{plot}:
  \code{main}, \code{xlab}, \code{ylab}, \code{xlim} and \code{ylim}.}
\item{weights, offset, context, names}{as in \code{\link{pqlwcr}}.}
\item{x, object}{the result of \code{screen}.}
\item{fdr}{the false discovery rate.}
\item{term}{the name of a term or of one of its columns, or a contrast such as \code{"armc - armb"}.}
\item{conf.level}{the confidence level.}
\item{response}{the name of one response, to draw its data and its fitted means in the place of the
  volcano plot.}
\item{top}{how many discoveries the volcano plot names.}
}
\section{Matching the samples}{
The samples' names are looked for in the row names and the columns of \code{data}, and in the row names, the
column names and the columns of \code{responses}. The printed summary says what was matched to what. If the
tables can be matched in two ways that disagree, a warning names both, and \code{sample} settles it.

A data frame's automatic row names do not count as names, and neither do the old row numbers that sorting or
filtering leaves. Such numbers are used only where the responses have the same numbers as names, and no column
matches. A table of responses without the samples' names must be in the order of \code{data}, before any
\code{subset}.
}
\details{
This function masks \code{\link[graphics]{screen}}, and passes on to it a call that has a number or
nothing in the place of the formula.
}
\value{
An object of class \code{"pqlwcr_screen"}, which \code{saveRDS} keeps with its data, even if those came from files. If a later version of the package
computes other tests for a saved screen, it warns. \code{tidy} gives a
row for each term and response, with a \code{note} that says why a result is missing.
\code{\link{discoveries}} names the responses that are found for a term. \code{\link{contrast}} tests any
linear combination of the coefficients in every response, and \code{\link{methods_text}} describes the analysis.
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
