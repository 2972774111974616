# Fitting, and what follows from a fit.

pqlwcr <- function(formula, data, family = NULL, ..., weights = NULL, time = NULL,
                   imputations = NULL, context = NULL, na.action = stats::na.omit) {
  if (is.character(formula)) formula <- stats::as.formula(paste(formula, collapse = " "), parent.frame())
  if (!inherits(formula, "formula") || length(formula) != 3) {
    fail("The formula comes first, with a response and a cluster: y ~ x1 + x2 | id.", class = "pqlwcr_formula_error")
  }
  if (missing(data)) fail("Give the data frame that holds the formula's variables, as data.")
  flat <- flat_columns(data)
  columns <- flat$columns
  options <- with_family(fit_options(...), family)

  caller <- parent.frame()
  options$time <- column_name(by_column(substitute(time), time, data, caller), "time")
  options$imputations <- column_name(by_column(substitute(imputations), imputations, data, caller), "imputations")
  weights <- by_column(substitute(weights), weights, data, caller)
  if (is.numeric(weights)) {
    if (length(weights) != nrow(data)) {
      fail("weights has ", length(weights), " values, but the data has ", nrow(data), " rows.")
    }
    columns$`(weights)` <- as.vector(weights)
    weights <- "(weights)"
  }
  options$weights <- column_name(weights, "weights")

  action <- na_action_name(na.action)
  if (action == "na.fail" && is.null(options[["missing"]])) options$missing <- "raise"
  options$context <- formula_context(formula, columns, flat$blocks, nrow(data), context)
  warn_of_contrasts(columns, as_utf8(all.vars(formula[[3]])))

  file <- write_columns(columns, nrow(data))
  on.exit(unlink(file))
  model <- python("fit", formula = formula_text(formula, flat$blocks, data), data = file, options = options)
  origin <- list(
    call = match.call(), formula = formula,
    state = list(
      archive = python("save", model = model), context = options[["context"]],
      row_names = attr(data, "row.names"), omission = sub("na.", "", action, fixed = TRUE)
    )
  )
  new_result(model, origin, "pqlwcr")
}

# NULL leaves an argument at its default. For `rng` it means no seed, as Python's None does.
fit_options <- function(...) {
  given <- list(...)
  labels <- as.character(names(given))
  if (sum(nzchar(labels)) < length(given) || anyDuplicated(labels)) {
    fail("Each argument after family must be given once, by name, as in method = \"weighted\".")
  }
  given <- given[!vapply(given, is.null, NA) | labels == "rng"]
  options <- Map(plain, given, names(given), names(given) %in% c("penalty_factor", "aggregate"))
  if (is.null(options[["progress"]])) options$progress <- "auto" # an empty list would be no dict
  options
}

# The value of an argument that may speak of the data's columns. A column by itself gives its name.
by_column <- function(expression, value, data, caller) {
  reads_data <- any(all.vars(expression) %in% names(data))
  if (reads_data && is.name(expression)) return(as.character(expression))
  tryCatch(if (reads_data) eval(expression, data, caller) else value, error = function(error) {
    fail(deparse(expression)[1], " is no column of the data, and cannot be computed: ", conditionMessage(error))
  })
}

column_name <- function(value, argument) {
  if (!is.null(value) && !(is.character(value) && length(value) == 1)) {
    fail(argument, " must be the name of a column of the data, as in ", argument, " = \"column\".")
  }
  plain(value, argument)
}

na_action_name <- function(action) {
  for (name in c("na.omit", "na.exclude", "na.fail")) {
    if (identical(action, name) || identical(action, getExportedValue("stats", name))) return(name)
  }
  fail("na.action must be na.omit, na.exclude or na.fail. To keep incomplete rows, use missing = \"impute\".")
}

# `origin` has the call, the formula and the state of the fit that the model comes from.
new_result <- function(model, origin, class, step = NULL) {
  object <- python("contents", model = model)
  object$summary <- new_summary(object$summary)
  if (!is.null(object$cv)) object$cv <- as_table(object$cv)
  state <- origin$state
  if (!is.null(object$residuals)) {
    rows <- as.integer(names(object$residuals))
    names(object$residuals) <- names(object$fitted.values) <- state$row_names[rows]
    if (length(left <- setdiff(seq_along(state$row_names), rows))) {
      omission <- if (state$omission == "exclude") "exclude" else "omit"
      object$na.action <- structure(left, names = state$row_names[left], class = omission)
    }
  }
  state$step <- step
  state$live <- list2env(list(model = model), parent = emptyenv())
  call <- if (is.null(step)) origin["call"] # update() would make a fit of a refit
  structure(c(object, call, list(formula = origin$formula, state = state)), class = c(class, "pqlwcr_result"))
}

follow <- function(object, class, ...) {
  require_class(object, "pqlwcr", list(...)$name)
  new_result(ask(object, "method", ...), object, class, step = list(...))
}

infer <- function(object, terms = NULL, progress = "auto") {
  follow(object, "pqlwcr_inference", name = "infer",
         terms = plain(terms, "terms"), progress = plain(progress, "progress"))
}

refit <- function(object, ...) {
  if (inherits(object, "merMod")) return(getExportedValue("lme4", "refit")(object, ...))
  refit_selected(object, ...)
}

refit_selected <- function(object, correction = TRUE, ...) {
  no_more(...)
  follow(object, "pqlwcr_refit", name = "refit", correction = plain(correction, "correction"))
}

# These packages have a refit() too, which hides ours if it is attached later.
.onLoad <- function(libname, pkgname) {
  register <- function(package, ...) registerS3method("refit", "pqlwcr", refit_selected, asNamespace(package))
  for (package in c("generics", "lme4")) {
    setHook(packageEvent(package, "onLoad"), register)
    if (isNamespaceLoaded(package)) register(package)
  }
}

alternatives <- function(object, level = 0.95) {
  require_class(object, "pqlwcr", "alternatives")
  as_table(ask(object, "method", name = "alternatives", level = plain(level, "level")))
}

discoveries <- function(object, fdr = 0.1) {
  require_class(object, "pqlwcr_inference", "discoveries")
  ask(object, "method", name = "discoveries", fdr = plain(fdr, "fdr"))
}

ics_test <- function(object) compare_fits(object, "ics_test")

within_test <- function(object) compare_fits(object, "within_test")

compare_fits <- function(object, name) {
  require_class(object, "pqlwcr", name)
  test <- ask(object, "compare_fits", name = name)
  test$estimates <- as_table(test$estimates)
  structure(test, class = "pqlwcr_test")
}

proportional_test <- function(object) {
  require_class(object, "pqlwcr", "proportional_test")
  as_table(ask(object, "method", name = "proportional_test"))
}
