refused(weighted(y ~ x11 | id), "Did you mean 'x1'", "pqlwcr_formula_error")
refused(weighted(y ~ x1), "names no cluster")
refused(weighted(y ~ x1 | id, teeth, binomial), "needs a response", "pqlwcr_data_error")
refused(weighted(y ~ x2 | id, na.action = na.fail), "Values are missing")
refused(weighted(y ~ x1 | id, lambda = 1), "Did you mean 'lam'", "pqlwcr_argument_error")
refused(weighted(y ~ x1 | id, as.matrix(teeth)), "as.data.frame")
refused(pqlwcr(y ~ x1 | id, teeth, n_resamples = 2.5), "whole number")
refused(weighted(y ~ x1 | id, fdr = NA), "fdr holds NA")
refused(weighted(y ~ x1 | id, penalty_factor = 2), "c(age = 0.5)")
refused(weighted(y ~ x1 | id, penalty_factor = c(x1 = 2, 3)), "a name of its own")
refused(weighted(y ~ x1 | id, weights = absent), "absent is no column")
refused(weighted(y ~ x1 | id, time = teeth$day), "the name of a column")
refused(weighted(y ~ x1 | id, weights = 1:3), "3 values")

for (family in list(Gamma(), Gamma, "Gamma")) refused(weighted(time ~ x1 | id, teeth, family), "link 'inverse'")
same(weighted(time ~ x1 | id, teeth, Gamma, link = "log")$link, "log")
refused(weighted(count ~ x1 | id, teeth, poisson("sqrt")), "link 'sqrt'")
refused(weighted(time ~ x1 | id, teeth, inverse.gaussian("log")), "no family")
refused(weighted(event ~ x1 | id, teeth, binomial(), link = "probit"), "Give one of them")

local({
  center <- function(x) x^2 # Python has a function of that name too
  loose <- teeth$w
  refused(weighted(y ~ log(center(x1)) | id), "your own R function center()")
  refused(weighted(y ~ x1 + log(loose) | id), "no column of the data")
  refused(weighted(y ~ rank(x1) | id), "as a column of the data")
})

refused(weighted(y ~ x1 + copy | id, transform(teeth, copy = x1)), "copy", "pqlwcr_warning")
summed <- transform(teeth, arm = C(droplevels(arm), contr.sum))
refused(weighted(y ~ arm | id, summed), "C(arm, contr.sum)", "pqlwcr_warning")

fit <- weighted(y ~ x1 + x3 | id)
refused(predict(fit, se.fit = TRUE), "se.fit")
refused(predict(fit, type = "terms"), "type='terms' is not known")
refused(predict(fit, teeth["x3"]), "'x1'")
refused(predict(fit, interval = TRUE), "refit(fit)")
refused(residuals(fit, "pearson"), "response")
refused(confint(fit, "x9"), "no coefficient x9")
refused(vcov(infer(fit)), "one regression for each column")
refused(infer(refit(fit)), "needs the result of pqlwcr()")

lost <- in_new_r(
  "tryCatch(pqlwcr(mpg ~ wt | cyl, mtcars), pqlwcr_python_error = conditionMessage)",
  paste0("RETICULATE_PYTHON=", tempfile())
)
stopifnot(grepl("Rscript r_bridge/install.R", lost, fixed = TRUE))

# A Python without the package.
stopifnot(system2(reticulate::py_config()$python, c("-m", "venv", "--without-pip", bare <- tempfile())) == 0)
lost <- in_new_r(
  "list(pqlwcr_available(), tryCatch(pqlwcr(mpg ~ wt | cyl, mtcars), error = conditionMessage))",
  c(paste0("RETICULATE_PYTHON=", bare, "/bin/python"), "PYTHONPATH=")
)
stopifnot(!lost[[1]], grepl("lacks the Python package.*Rscript r_bridge/install.R", lost[[2]]))
