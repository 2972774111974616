\name{python_object}
\alias{python_object}
\alias{pqlwcr_available}
\title{The Python behind the Package}
\description{
All statistics are computed by the Python package pqlwcr. \code{pqlwcr_available} says whether that
can be reached. \code{python_object} gives Python's own result, for those who work in both
languages.
}
\usage{
python_object(object)
pqlwcr_available()
}
\arguments{\item{object}{the result of \code{gee}, \code{pqlwcr}, \code{refit}, \code{infer} or \code{screen}.}}
\details{
\command{Rscript r_bridge/install.R}, run in a clone of the project, installs both packages. Python
is started at the first call that needs it. The first of these that exists is used:
\enumerate{
\item the Python that reticulate is already running;
\item the one that you chose, by the environment variable \env{RETICULATE_PYTHON} or
  \env{RETICULATE_PYTHON_ENV}, or by \code{reticulate::use_python(required = TRUE)};
\item the installer's, which is under \code{tools::R_user_dir("pqlwcr")};
\item the one that reticulate finds, if that has the package.
}

Nothing is downloaded unless you ask for reticulate's own Python, with \env{RETICULATE_PYTHON} set to
\code{"managed"}. Then call \code{reticulate::py_require} with the path of your clone, before all else.

\code{reticulate::import("pqlwcr")} gives the whole Python package. There, write whole numbers as
\code{500L}, and convert a table that stays a Python object by \code{as.data.frame(table$to_dict("list"))}.
}
\value{\code{python_object} gives a reticulate object, and \code{pqlwcr_available} gives \code{TRUE} or
\code{FALSE}.}
\examples{
if (pqlwcr_available() && requireNamespace("survival")) withAutoprint({
  visits <- survival::pbcseq
  fit <- pqlwcr(log(bili) ~ albumin + ast + age + sex | id, visits, method = "weighted")
  python_object(fit)$summary()$as_latex()
})
}
