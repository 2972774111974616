# Methods for car's generics. For a fit they give its refit.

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
  if (length(absent)) fail(absent[1], " was not selected, so it has no standard error. Keep it in the model with unpenalized.")
  weights[, match(selected, all_terms), drop = FALSE]
}

Anova.pqlwcr <- function(mod, ...) car::Anova(refitted(mod, "Anova"), ...)

Anova.pqlwcr_refit <- function(mod, type = "II", test.statistic = NULL, ..., vcov. = NULL, error.df = NULL) {
  # car has one denominator for all terms, and no Hotelling's test.
  has_own_tests <- identical(python_object(mod)$correction, "cr2") || length(unique(degrees_of_freedom(mod))) > 1
  if (has_own_tests && !identical(test.statistic, "Chisq") && is.null(vcov.) && is.null(error.df)) {
    return(tests_of_type(mod, type))
  }
  if (is.null(error.df)) error.df <- stats::df.residual(mod)
  if (is.null(test.statistic)) test.statistic <- if (is.finite(error.df)) "F" else "Chisq"
  if (is.null(vcov.)) vcov. <- vcov(mod)
  if (is.function(vcov.)) vcov. <- vcov.(mod)
  model <- for_car(mod)
  own <- seq_along(model$in_model)
  covariance <- structure(as.matrix(vcov.)[own, own, drop = FALSE], dimnames = rep(list(names(coef(model))), 2))
  car::Anova(model, type = type, test.statistic = test.statistic, vcov. = covariance, error.df = error.df, ...)
}

# A type II test leaves out the interactions that contain the term. Its hypothesis is the term's
# coefficients, less their regression on those of the interactions.
tests_of_type <- function(model, type) {
  type <- c(II = "II", `2` = "II", III = "III", `3` = "III")[as.character(type)]
  if (anyNA(type) || length(type) != 1) fail("type must be 2 or 3.")
  factors <- attr(stats::terms(model), "factors") > 0
  owners <- columns_of(model)$term[match(model$in_model, columns_of(model)$python)]
  rows_of <- function(labels) diag(length(owners))[owners %in% labels, , drop = FALSE]
  labels <- unique(stats::na.omit(owners))
  if (!length(labels)) return(stats::anova(model))
  covariance <- vcov(model)
  covariance[is.na(covariance)] <- 0
  tests <- lapply(seq_along(labels), function(i) {
    hypothesis <- rows_of(labels[i])
    contains <- colSums(factors[factors[, i], , drop = FALSE]) == sum(factors[, i])
    if (type == "II" && nrow(higher <- rows_of(setdiff(labels[contains], labels[i])))) {
      slopes <- qr.coef(qr(higher %*% covariance %*% t(higher)), higher %*% covariance %*% t(hypothesis))
      hypothesis <- hypothesis - t(replace(slopes, is.na(slopes), 0)) %*% higher
    }
    joint_test(model, hypothesis)
  })
  tests <- do.call(rbind, tests)
  tests$term <- labels
  own <- test_terms(model)
  if (nrow(own) == nrow(tests)) tests$note <- own[["note"]] # a matrix is one term in R, and several in Python
  anova_table(tests, paste("Type", type, "Wald tests"))
}

# car's default methods know the intercept by its name in R, and know no cut-points.
for_car <- function(model) {
  model$state$names <- "R"
  model$in_model <- own_columns(model)$python
  model$coefficients <- model$coefficients[model$in_model]
  structure(model, class = "pqlwcr_result")
}

vif.pqlwcr_refit <- function(mod, ...) car::vif(for_car(mod), ...)

vif.pqlwcr <- function(mod, ...) car::vif(refitted(mod, "vif"), ...)

deltaMethod.pqlwcr <- function(object, ...) car::deltaMethod(refitted(object, "deltaMethod"), ...)

Confint.pqlwcr <- function(object, ...) car::Confint(refitted(object, "Confint"), ...)
