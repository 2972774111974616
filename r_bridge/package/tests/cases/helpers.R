options(warn = 2) # a warning that no test expects is a failure

same <- function(ours, expected, tolerance = 1e-8, ...) {
  verdict <- all.equal(ours, expected, tolerance = tolerance, ...)
  if (!isTRUE(verdict)) stop(deparse(substitute(ours))[1], ": ", toString(verdict))
}

refused <- function(expression, text, class = "pqlwcr_error") {
  condition <- tryCatch(expression, condition = identity)
  if (!inherits(condition, class)) stop(deparse(substitute(expression))[1], " gave no ", class)
  message <- conditionMessage(condition)
  if (!grepl(text, message, fixed = TRUE) || grepl("Traceback|py_call", message)) stop(message)
}

set.seed(1)
teeth <- local({
  n <- 300
  d <- data.frame(id = sample(80, n, TRUE), tooth = sample(2, n, TRUE), x1 = rnorm(n), x2 = rnorm(n), x3 = rnorm(n))
  d$arm <- factor(sample(c("placebo", "low", "high"), n, TRUE), c("unused", "placebo", "low", "high"))
  d$w <- runif(n, 0.5, 2)
  d$day <- sample(n)
  d$y <- d$x1 - 0.7 * d$x2 + (d$arm == "high") + rnorm(80, sd = 0.7)[d$id] + rnorm(n)
  d$count <- rpois(n, exp(d$y / 2))
  d$time <- ceiling(20 * rexp(n, exp(d$y / 2)))
  d$event <- rbinom(n, 1, 0.7)
  d$grade <- cut(d$y, c(-Inf, -1, 1, Inf), c("none", "mild", "bad"), ordered_result = TRUE)
  d$x2[c(3, 50)] <- NA
  rownames(d) <- paste0("r", n:1)
  d
})

weighted <- function(formula, data = teeth, ...) pqlwcr(formula, data, ..., method = "weighted")

# Keep every term, so that the estimates can be held against lm() and glm().
unselected <- function(formula, data, ...) weighted(formula, data, ..., lam = 1e-12, penalty = "mcp", estimand = "row")

# Run code in a new R process, and return its value.
in_new_r <- function(code, env = character()) {
  files <- tempfile(fileext = c(".R", ".rds"))
  writeLines(enc2utf8(c("library(pqlwcr)", "value <- {", code, "}", sprintf("saveRDS(value, %s)", deparse(files[2])))), files[1], useBytes = TRUE)
  stopifnot(system2(file.path(R.home("bin"), "Rscript"), files[1], env = c("R_TESTS=", env)) == 0)
  readRDS(files[2])
}

# geeglm() needs complete rows in the order of their clusters.
sorted <- droplevels(na.omit(teeth[order(teeth$id), ]))

# The same model twice, with geeglm()'s estimates and standard errors: from gee(), and as a refit.
both_kinds <- function(formula, data = sorted, ...) {
  terms <- attr(stats::terms(stats::as.formula(call("~", formula[[3]][[2]]))), "term.labels")
  list(
    gee = gee(formula, data, ..., estimand = "row", correction = FALSE),
    refit = refit(weighted(formula, data, ..., estimand = "row", unpenalized = terms), correction = FALSE)
  )
}

has <- function(package) nzchar(system.file(package = package))

# A public file from the folder PQLWCR_DATA, or NULL.
public_file <- function(name) {
  if (file.exists(file <- file.path(Sys.getenv("PQLWCR_DATA"), name))) file else cat("  skipped: PQLWCR_DATA lacks", name, "\n")
}
