# Methods for other packages' generics. Each gives them the refit, whose estimates and errors belong
# together, and its degrees of freedom.

coeftest.pqlwcr_result <- function(x, vcov. = NULL, df = NULL, ...) {
  if (inherits(x, "pqlwcr_inference")) return(inference_tests(x))
  model <- refitted(x, "coeftest")
  if (is.null(df)) df <- degrees_of_freedom(model)
  lmtest::coeftest.default(model, vcov. = vcov., df = if (length(unique(df)) == 1) df[1] else df, ...)
}

inference_tests <- function(x) {
  table <- tidy(x, by_column = TRUE)
  values <- as.matrix(table[c("estimate", "std.error", "statistic", "p.value")])
  dimnames(values) <- list(table$term, c("Estimate", "Std. Error", "t value", "Pr(>|t|)"))
  structure(values, class = "coeftest", method = "Tests of coefficients that allow for the selection", nobs = x$nobs)
}

coefci.pqlwcr_result <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  if (inherits(x, "pqlwcr") || !is.null(vcov.) || !is.null(df)) x <- refitted(x, "coefci")
  if (!is.null(vcov.) || !is.null(df)) return(lmtest::coefci.default(x, parm, level, vcov., df, ...))
  if (is.null(parm)) confint(x, level = level) else confint(x, parm, level)
}

linearHypothesis.pqlwcr_result <- function(model, hypothesis.matrix, rhs = NULL, test = "F", ...) {
  all_terms <- names(model$coefficients)
  model <- refitted(model, "linearHypothesis")
  if (is.character(hypothesis.matrix)) {
    texts <- vapply(as_utf8(hypothesis.matrix), text_in_python_spelling, "", columns_of(model))
    model$state$names <- if (all(texts == hypothesis.matrix)) "python" else "R"
    gradients <- rbind(car::makeHypothesis(names(coef(model)), hypothesis.matrix, rhs))[, seq_along(model$in_model), drop = FALSE]
  } else {
    gradients <- hypothesis.matrix <- on_selected(rbind(hypothesis.matrix, deparse.level = 0), all_terms, model$in_model)
  }
  tested <- function(...) car::linearHypothesis.default(model, hypothesis.matrix, rhs, test = test, ...)
  if (test != "F" || any(c("error.df", "vcov.") %in% ...names())) return(tested(...))
  ours <- joint_test(model, gradients)
  if (is.na(ours$p.value)) fail("The hypothesis has no test: its rows are redundant, or rest on too few clusters.")
  tested(..., vcov. = ours$scale * vcov(model), error.df = ours$df.denominator, suppress.vcov.msg = TRUE)
}

# Weights on all of a fit's coefficients, as weights on its refit's.
on_selected <- function(weights, all_terms, selected) {
  if (ncol(weights) == length(selected)) return(weights)
  if (ncol(weights) != length(all_terms)) fail("The hypothesis needs a column for each of coef()'s ", length(all_terms), " values.")
  absent <- setdiff(all_terms[colSums(weights != 0) > 0], selected)
  if (length(absent)) fail(absent[1], " was not selected, so it has no error. Keep it in the model with unpenalized.")
  weights[, match(selected, all_terms), drop = FALSE]
}

Anova.pqlwcr <- function(mod, ...) car::Anova(refitted(mod, "Anova"), ...)

Anova.pqlwcr_refit <- function(mod, type = "II", test.statistic = NULL, ...) {
  if (length(unique(degrees_of_freedom(mod))) > 1) { # car would give all terms the same
    if (type %in% c("II", 2) && any(attr(stats::terms(mod), "order") > 1)) {
      fail("Here each term has its own degrees of freedom, and a type III test alone. Give type = 3.")
    }
    return(stats::anova(mod, test = test.statistic))
  }
  if (is.null(test.statistic)) test.statistic <- if (is.finite(stats::df.residual(mod))) "F" else "Chisq"
  mod$state$names <- "R" # car knows the intercept by its name
  class(mod) <- setdiff(class(mod), "pqlwcr_refit")
  car::Anova(mod, type = type, test.statistic = test.statistic, ...)
}

deltaMethod.pqlwcr <- function(object, ...) car::deltaMethod(refitted(object, "deltaMethod"), ...)

texreg_table <- function(model, ...) {
  table <- tidy(model, by_column = TRUE)
  table <- table[!is.na(table$estimate), ]
  counts <- c(`Num. obs.` = model$nobs, `Num. clusters` = model$n_clusters)
  getExportedValue("texreg", "createTexreg")(
    coef.names = table$term, coef = table$estimate, se = table$std.error, pvalues = table$p.value,
    gof.names = names(counts), gof = as.double(counts), gof.decimal = logical(length(counts))
  )
}

refit_mixed <- function(object, ...) getExportedValue("lme4", "refit")(object, ...)

# These packages have generics of their own, which hide our functions if they are attached later.
# texreg's is of R's other kind.
.onLoad <- function(libname, pkgname) {
  lend <- function(generic, method) {
    function(package, ...) registerS3method(generic, "pqlwcr_result", method, asNamespace(package))
  }
  hooks <- list(
    lme4 = lend("refit", refit.pqlwcr_result),
    emmeans = lend("contrast", contrast_of),
    margins = lend("margins", function(model, ...) margins_of(model, ...)),
    texreg = function(package, ...) {
      place <- new.env(parent = globalenv())
      for (class in c("pqlwcr", "pqlwcr_refit", "pqlwcr_inference")) {
        methods::setOldClass(c(class, "pqlwcr_result"), where = place)
      }
      methods::setMethod(getExportedValue(package, "extract"), "pqlwcr_result", texreg_table, where = place)
    }
  )
  for (package in names(hooks)) {
    setHook(packageEvent(package, "onLoad"), hooks[[package]])
    if (isNamespaceLoaded(package)) hooks[[package]](package)
  }
}
