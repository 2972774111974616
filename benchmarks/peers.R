# Seconds for a loop over the resamples with one of R's solvers, at best of three, or for cv.glmnet.
# Rscript peers.R FOLDER SOLVER FAMILY CAP [SMALLEST]; the folder holds what speed.py wrote.

arguments <- commandArgs(TRUE)
solver <- arguments[2]
family <- arguments[3]
cap <- as.integer(arguments[4])
if (!suppressMessages(requireNamespace(solver, quietly = TRUE))) {
  cat("nan")
  quit()
}

read <- function(name) {
  file <- file.path(arguments[1], name)
  readBin(file, "double", file.size(file) / 8)
}
y <- read("y")
if (family == "cox") y <- cbind(time = read("time"), status = y)
response <- function(rows) if (is.matrix(y)) y[rows, ] else y[rows]

if (length(arguments) > 4) { # cv.glmnet with weights and folds, down to this share of the largest lambda
  x <- matrix(read("x"), nrow = NROW(y), byrow = TRUE)
  options <- list(weights = read("weights"), foldid = read("folds") + 1, nlambda = 50, lambda.min.ratio = as.numeric(arguments[5]))
  run <- function(columns) do.call(glmnet::cv.glmnet, c(list(x[, columns], y, family = family), options))
  invisible(run(1:2))
  cat(system.time(run(TRUE))[["user.self"]])
  quit()
}

shape <- read("shape")
x <- matrix(read("x"), ncol = shape[1], byrow = TRUE)
x_rows <- matrix(read("x_rows"), ncol = shape[2], byrow = TRUE) + 1
rows <- matrix(read("rows"), ncol = shape[2], byrow = TRUE) + 1

fit <- function(k) {
  drawn <- x[x_rows[k, ], ]
  if (solver == "glmnet") {
    glmnet::glmnet(drawn, response(rows[k, ]), family, nlambda = 50, dfmax = cap)
  } else {
    ncvreg::ncvreg(drawn, response(rows[k, ]), family, "SCAD", nlambda = 50, dfmax = cap, convex = FALSE, returnX = FALSE, warn = FALSE)
  }
}
invisible(suppressWarnings(fit(1)))
loop <- function() system.time(for (k in seq_len(nrow(rows))) suppressWarnings(fit(k)))[["user.self"]]
cat(min(replicate(3, loop())))
