# What a program can rely on: the functions, their arguments, and the parts of what they return.

released_fits <- function(data) {
  formulas <- c(
    resampled = "y ~ poly(x1, degree) + x2 + arm | id",
    cox = "Surv(time, event) ~ x1 + x2 + strata(arm) | id / tooth",
    ordinal = "grade ~ x1 + x2 + arm | id",
    counts = "count ~ x1 + arm + offset(log(w)) | id",
    tuned = "y ~ x1 + x2 + x3 | id"
  )
  formulas <- lapply(formulas, stats::as.formula, env = globalenv())
  list(
    resampled = pqlwcr(formulas$resampled, data, n_resamples = 20, context = list(degree = 2), na.action = na.exclude),
    cox = pqlwcr(formulas$cox, data, method = "weighted"),
    ordinal = pqlwcr(formulas$ordinal, data, "ordinal", method = "weighted", select = "terms"),
    counts = pqlwcr(formulas$counts, data, poisson(), method = "weighted", corstr = "ar1", time = day),
    tuned = pqlwcr(formulas$tuned, data, method = "weighted", criterion = "cv", lam = c(0.3, 0.1), weights = w),
    planned = pqlwcr(formulas$tuned, data, method = "weighted", estimand = "planned", time = day),
    moderated = pqlwcr(formulas$tuned, data, method = "weighted", variance = "moderated", corstr = "exchangeable")
  )
}

released_screen <- function(data) {
  screen(stats::as.formula(". ~ x1 | id", env = globalenv()), data, c("y", "x2", "x3"))
}

with_followers <- function(fit) list(fit = fit, refit = refit(fit, correction = FALSE), tests = infer(fit))

# The numbers that one element of `with_followers` gives.
answers <- function(own, data) {
  list(
    coef = lapply(own, coef), confint = lapply(own, confint), tidy = lapply(own, tidy), glance = lapply(own, glance),
    vcov = vcov(own$refit), fitted = fitted(own$fit), residuals = residuals(own$fit),
    predict = predict(own$fit, data[1:5, ]), refit = tidy(refit(own$fit)), discoveries = discoveries(own$tests)
  )
}

arguments <- function(f) vapply(formals(f), function(default) paste(deparse(default), collapse = " "), "")

surface <- function(objects) {
  exports <- sort(getNamespaceExports("pqlwcr"))
  methods <- getNamespaceInfo("pqlwcr", "S3methods")
  methods <- methods[is.na(methods[, 4]), ] # the others wait for their generic's package
  returned <- c(unlist(objects, recursive = FALSE), list(
    summary = summary(objects$resampled$fit), alternatives = alternatives(objects$tuned$fit),
    ics_test = ics_test(objects$tuned$fit), within_test = within_test(objects$tuned$fit),
    proportional_test = proportional_test(objects$cox$fit), cv = objects$tuned$fit$cv,
    screen = released_screen(objects$tuned$fit$state$data)
  ))
  list(
    exports = sapply(exports, function(name) arguments(getExportedValue("pqlwcr", name)), simplify = FALSE),
    methods = lapply(seq_len(nrow(methods)), function(i) list(
      generic = methods[i, 1], class = methods[i, 2], arguments = arguments(get(methods[i, 3], asNamespace("pqlwcr")))
    )),
    returned = lapply(returned, function(object) list(class = class(object), elements = names(object)))
  )
}
