# R's generics, for a fit, a refit and an inference.

# An argument such as se.fit must not be ignored in silence.
no_more <- function(...) {
  if (...length()) {
    name <- c(...names(), "")[1]
    fail("The argument ", if (nzchar(name)) name else "without a name", " means nothing here. See the help page.")
  }
}

require_model <- function(object, caller) {
  if (inherits(object, "pqlwcr_inference")) {
    fail(
      "infer() fits one regression for each column, so its result has no ", caller, "(). ",
      "Ask the fit or its refit()."
    )
  }
}

new_summary <- function(parts) {
  parts$coefficients <- as_table(parts$coefficients)
  structure(parts, class = "summary.pqlwcr")
}

summary.pqlwcr_result <- function(object, exponentiate = FALSE, ...) {
  no_more(...)
  if (isFALSE(exponentiate)) return(object$summary)
  new_summary(ask(object, "summary", exponentiate = plain(exponentiate, "exponentiate")))
}

print.summary.pqlwcr <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

print.pqlwcr_test <- print.summary.pqlwcr

print.pqlwcr_result <- function(x, ...) {
  print(x$summary)
  invisible(x)
}

nobs.pqlwcr_result <- function(object, ...) object$nobs

coef.pqlwcr_result <- function(object, complete = TRUE, ...) {
  no_more(...)
  if (complete || is.null(object$in_model)) object$coefficients else object$coefficients[object$in_model]
}

vcov.pqlwcr_result <- function(object, complete = TRUE, ...) {
  no_more(...)
  require_model(object, "vcov")
  known <- as_matrix(ask(object, "covariance"))
  terms <- names(coef(object, complete))
  places <- match(terms, rownames(known))
  structure(known[places, places, drop = FALSE], dimnames = list(terms, terms))
}

confint.pqlwcr_result <- function(object, parm, level = 0.95, fdr = NULL, ...) {
  no_more(...)
  if (!is.null(fdr)) require_class(object, "pqlwcr_inference", "With fdr, confint")
  known <- as_matrix(ask(object, "intervals", level = plain(level, "level"), fdr = plain(fdr, "fdr")))
  terms <- if (is.null(fdr)) names(coef(object)) else as.character(rownames(known))
  if (!missing(parm)) {
    wanted <- if (is.character(parm)) as_utf8(parm) else terms[parm]
    if (!all(wanted %in% terms)) {
      fail("There is no coefficient ", setdiff(wanted, terms)[1], ". names(coef()) lists them.")
    }
    terms <- wanted
  }
  percents <- format(50 * c(1 - level, 1 + level), trim = TRUE, scientific = FALSE, digits = 3)
  structure(known[match(terms, rownames(known)), , drop = FALSE], dimnames = list(terms, paste(percents, "%")))
}

fitted.pqlwcr_result <- function(object, ...) {
  no_more(...)
  require_model(object, "fitted")
  stats::napredict(object$na.action, object$fitted.values)
}

residuals.pqlwcr_result <- function(object, type = NULL, ...) {
  no_more(...)
  require_model(object, "residuals")
  own <- if (object$family == "cox") "martingale" else "response"
  if (!is.null(type) && !identical(type, own)) fail("This model's only residuals have type = \"", own, "\".")
  stats::naresid(object$na.action, object$residuals)
}

predict.pqlwcr_result <- function(object, newdata = NULL, type = "response", times = NULL, interval = FALSE, ...) {
  no_more(...)
  require_model(object, "predict")
  file <- NULL
  if (!is.null(newdata)) {
    if (is.list(newdata) && !is.data.frame(newdata)) newdata <- as.data.frame(newdata, check.names = FALSE)
    file <- write_columns(flat_columns(newdata, "newdata")$columns, nrow(newdata))
    on.exit(unlink(file))
  }
  others <- c(lp = "link", prob = "probability", probs = "probability", if (object$family == "cox") c(risk = "response"))
  if (isTRUE(type %in% names(others))) type <- others[[type]]
  values <- ask(
    object, "predict",
    data = file, kind = plain(type, "type"), times = plain(times, "times"), interval = plain(interval, "interval")
  )
  row_names <- if (is.null(newdata)) object$state$row_names else attr(newdata, "row.names")
  if (is.data.frame(values)) {
    values <- as_matrix(values)
    rownames(values) <- row_names[as.integer(rownames(values))]
    if (interval) colnames(values) <- chartr("_", ".", colnames(values))
  } else {
    names(values) <- row_names[as.integer(names(values))]
  }
  if (is.null(newdata)) stats::napredict(object$na.action, values) else values
}

# Other packages pass tidy() arguments that only some models know, so it ignores the rest.
tidy.pqlwcr_result <- function(x, conf.int = TRUE, conf.level = 0.95, exponentiate = FALSE,
                               all_terms = FALSE, by_column = FALSE, ...) {
  table <- as_table(ask(
    x, "tidy",
    level = plain(conf.level, "conf.level"), exponentiate = plain(exponentiate, "exponentiate"),
    all_terms = if (inherits(x, "pqlwcr")) plain(all_terms, "all_terms"),
    by_column = if (inherits(x, "pqlwcr_inference")) plain(by_column, "by_column")
  ))
  if (conf.int) table else table[setdiff(names(table), c("conf.low", "conf.high"))]
}

glance.pqlwcr_result <- function(x, ...) {
  if (inherits(x, "pqlwcr_inference")) {
    return(data.frame(nobs = x$nobs, n.tested = sum(!is.na(x$summary$coefficients$p.value))))
  }
  data.frame(
    method = if (inherits(x, "pqlwcr")) x$method else "refit", family = x$family, link = x$link,
    theta = if (is.null(x$theta)) NA_real_ else as.double(x$theta),
    correlation = if (is.null(x$correlation)) NA_real_ else x$correlation,
    n.selected = length(x$selected), n.clusters = x$n_clusters, nobs = x$nobs
  )
}

# R's own update() would take "terms | cluster" for one term.
update.pqlwcr <- function(object, formula., ..., evaluate = TRUE) {
  call <- object$call
  if (!missing(formula.)) {
    old <- formula_parts(object$formula)
    new <- formula_parts(stats::as.formula(formula.))
    old$terms <- call("(", old$terms)
    parts <- Map(function(given, dot) do.call(substitute, list(given, list(. = dot))), new, old)
    whole <- call("~", parts$response, call("|", parts$terms, parts$cluster))
    call$formula <- stats::as.formula(whole, environment(object$formula))
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) fail("Give each argument after the formula by name.")
  call <- as.call(utils::modifyList(as.list(call), as.list(changes)))
  if (evaluate) eval(call, parent.frame()) else call
}
