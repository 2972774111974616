# R's generics, for a fit, a refit and an inference.

# An argument such as dispersion must not be ignored in silence.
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
  parts$coefficients <- paired(as_table(parts$coefficients))
  structure(parts, class = "summary.pqlwcr")
}

summary.pqlwcr_result <- function(object, exponentiate = FALSE, ..., names = NULL) {
  no_more(...)
  shown <- object$summary
  if (!isFALSE(exponentiate) || wants_r_names(object, names)) {
    shown <- new_summary(ask(
      object, "summary", exponentiate = plain(exponentiate, "exponentiate"), renamed = renamed(object, names)
    ))
  }
  shown$coefficients <- spell_table(paired(shown$coefficients), object, names)
  shown
}

print.summary.pqlwcr <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

print.pqlwcr_test <- print.summary.pqlwcr

print.pqlwcr_validation <- print.summary.pqlwcr

print.pqlwcr_result <- function(x, ..., names = NULL) {
  print(summary(x, names = names))
  invisible(x)
}

nobs.pqlwcr_result <- function(object, ...) object$nobs

coef.pqlwcr_result <- function(object, complete = TRUE, ..., names = NULL) {
  no_more(...)
  values <- if (complete || is.null(object$in_model)) object$coefficients else object$coefficients[object$in_model]
  stats::setNames(values, spell(base::names(values), object, names))
}

vcov.pqlwcr_result <- function(object, complete = TRUE, ..., names = NULL) {
  no_more(...)
  model <- refitted(object, "vcov")
  known <- as_matrix(ask_method(model, "cov_params"))
  shrinkage <- abs(object$coefficients[model$in_model] - model$coefficients)
  if (any(shrinkage > 0.01 * sqrt(diag(known))[model$in_model], na.rm = TRUE)) {
    warn(
      "This is the covariance of refit(fit), whose estimates differ from the penalized ones of coef(fit). ",
      "For estimates and standard errors that belong together, give refit(fit) in the place of the fit."
    )
  }
  terms <- base::names(coef(object, complete, names = "python"))
  places <- match(terms, rownames(known))
  structure(known[places, places, drop = FALSE], dimnames = rep(list(spell(terms, object, names)), 2))
}

confint.pqlwcr_result <- function(object, parm, level = 0.95, fdr = NULL, ..., names = NULL) {
  no_more(...)
  if (!is.null(fdr)) require_class(object, "pqlwcr_inference", "With fdr, confint")
  model <- if (inherits(object, "pqlwcr")) refitted(object, "confint") else object
  known <- as_matrix(ask(model, "intervals", level = plain(level, "level"), fdr = plain(fdr, "fdr")))
  terms <- as.character(if (is.null(fdr)) base::names(object$coefficients) else rownames(known))
  if (!missing(parm)) {
    wanted <- if (is.character(parm)) in_python_spelling(as_utf8(unname(parm)), columns_of(object)) else terms[parm]
    if (!all(wanted %in% terms)) {
      fail("There is no coefficient ", setdiff(wanted, terms)[1], ". names(coef()) lists them.")
    }
    terms <- wanted
  }
  percents <- format(50 * c(1 - level, 1 + level), trim = TRUE, scientific = FALSE, digits = 3)
  limits <- known[match(terms, rownames(known)), , drop = FALSE]
  structure(limits, dimnames = list(spell(terms, object, names), paste(percents, "%")))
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
