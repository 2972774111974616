\name{pqlwcr_read}
\alias{pqlwcr_read}
\title{Read a Table from a File}
\description{
Reads delimited text, a workbook, Parquet, a sample sheet of QIIME 2, or a file of R, SAS, Stata or SPSS. The
layout is found from the file. \code{\link{gee}}, \code{\link{pqlwcr}} and \code{\link{screen}} read a path in
the same way. So you need this function only for a file that is ambiguous, and the error then names the
argument to give.
}
\usage{pqlwcr_read(path, ...)}
\arguments{
\item{path}{the path of the file, which may be compressed.}
\item{\dots}{any of these, by name: \describe{
  \item{\code{sheet}}{the workbook's sheet, or the name of the data frame in a file of R, where there are several.}
  \item{\code{header}}{the number of the line that holds the column names.}
  \item{\code{sep}}{the character between cells.}
  \item{\code{decimal}}{the decimal mark, \code{"."} or \code{","}.}
  \item{\code{encoding}}{the encoding of text that is neither Unicode nor Windows-1252.}
  \item{\code{labels}}{\code{FALSE} gives the codes of Stata and SPSS in the place of their value labels.}}}
}
\value{A data frame. Where the file's row names repeat, they are in the column \code{row_name}.}
\examples{
if (pqlwcr_available()) withAutoprint({
  file <- tempfile(fileext = ".tsv")
  writeLines(c("id\tdose", "1\t1,250", "2\t2,500"), file)
  pqlwcr_read(file, decimal = ",")
})
}
