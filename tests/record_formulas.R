# What model.matrix makes of each formula, under the differences that docs/formulas.md lists.
# record_formulas.py runs this in a folder with data.csv, probes.csv and formulas.txt.
library(splines)
options(contrasts = c("contr.treatment", "contr.treatment"), warn = -1)
data <- read.csv("data.csv", na.strings = "")
data$o <- ordered(data$o, c("mild", "moderate", "severe"))
data[c("l", "lm")] <- lapply(data[c("l", "lm")], as.logical)
probes <- as.matrix(read.csv("probes.csv"))

answer <- function(text) {
  model <- terms(as.formula(text))
  used <- c(1, attr(model, "offset"), which(rowSums(attr(model, "factors")) > 0))
  rows <- seq_len(nrow(data))
  repeat {  # incomplete rows go first, and a removed column costs none
    frame <- model.frame(model, data[rows, ], na.action = na.pass, drop.unused.levels = TRUE)
    complete <- complete.cases(frame[used])
    if (all(complete)) break
    rows <- rows[complete]
  }
  for (place in seq_along(frame)) {
    if (is.logical(frame[[place]])) frame[[place]] <- as.numeric(frame[[place]])
  }
  x <- model.matrix(model, frame)
  offset <- if (is.null(model.offset(frame))) 0 else model.offset(frame)
  stopifnot(length(rows) > 0, all(is.finite(offset)))
  parts <- svd(sweep(x, 2, pmax(sqrt(colSums(x^2)), 1e-9), "/"))
  basis <- parts$u[, parts$d > 1e-9, drop = FALSE]
  shadows <- crossprod(basis, probes[rows, ])
  c(length(rows), sum(rows^2), ncol(x), ncol(basis), sum(shadows[, 1] * shadows[, 2]),
    sum(offset * probes[rows, 1]))
}

for (text in readLines("formulas.txt")) {
  cat(tryCatch(sprintf("%.9g", answer(text)), error = function(error) ""), "\n")
}
