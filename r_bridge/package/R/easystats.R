# insight reads a model for parameters, ggeffects and the other packages of its family. They get a fit's
# refit, and know the intercept by its name in R.

estimate_table <- function(x, conf.level = 0.95) {
  if (inherits(x, "pqlwcr")) x <- refitted(x, "insight")
  table <- tidy(x, conf.level = conf.level, by_column = TRUE, names = "R")
  table$term <- gsub("`", "", table$term, fixed = TRUE)
  table
}

# Only our own tests and confidence intervals allow for the clusters.
require_own_method <- function(method = NULL, vcov = NULL, ...) {
  if (!is.null(vcov) || !(is.null(method) || identical(tolower(method), "wald"))) {
    fail("The standard errors are cluster-robust already. Leave out vcov and the method, and choose a correction in gee() or refit().")
  }
}

# The cluster after the bar would pass for a predictor.
find_formula.pqlwcr_result <- function(x, ...) {
  model <- if (inherits(x, "pqlwcr_inference")) x else refitted(x, "insight")
  terms <- terms_of(model, unique(own_columns(model)$term), offsets(model))
  structure(list(conditional = stats::formula(terms)), class = c("insight_formula", "list"))
}

find_transformation.pqlwcr_result <- function(x, ...) insight::find_transformation(deparse1(x$formula[[2]]))

# ggeffects asks for the "frame". As for lm(), a number that stands only in factor() is a factor there,
# and the variables of an offset are no whole numbers, so that it takes their mean.
get_data.pqlwcr_result <- function(x, source = "environment", ...) {
  terms <- stats::terms(find_formula.pqlwcr_result(x)$conditional)
  rows <- fitted_rows(x)
  rows <- droplevels(rows[intersect(all.vars(terms), names(rows))])
  if (!source %in% c("frame", "mf")) return(rows)
  variables <- as.list(attr(terms, "variables"))[-1]
  only_in <- function(functions) {
    is_inside <- vapply(variables, calls_one_of, NA, functions)
    names_in <- function(nodes) unlist(lapply(nodes, all.vars))
    setdiff(intersect(names_in(variables[is_inside]), names(rows)), names_in(variables[!is_inside]))
  }
  for (name in only_in("offset")) if (is.integer(rows[[name]])) rows[[name]] <- as.double(rows[[name]])
  coerced <- intersect(only_in(c("factor", "as.factor")), as.character(operands(Filter(is.call, variables))))
  rows[coerced] <- lapply(rows[coerced], factor)
  structure(rows, factors = coerced)
}

find_parameters.pqlwcr_result <- function(x, flatten = FALSE, ...) {
  if (flatten) estimate_table(x)$term else list(conditional = estimate_table(x)$term)
}

get_parameters.pqlwcr_result <- function(x, ...) {
  table <- estimate_table(x)
  data.frame(Parameter = table$term, Estimate = table$estimate)
}

get_varcov.pqlwcr_result <- function(x, vcov = NULL, ...) {
  require_own_method(vcov = vcov)
  structure(stats::vcov(refitted(x, "get_varcov")), dimnames = rep(list(estimate_table(x)$term), 2))
}

get_statistic.pqlwcr_result <- function(x, ...) {
  table <- estimate_table(x)
  structure(data.frame(Parameter = table$term, Statistic = table$statistic), statistic = find_statistic.pqlwcr_result(x))
}

find_statistic.pqlwcr_result <- function(x, ...) {
  if (identical(get_df.pqlwcr_result(x), Inf)) "z-statistic" else "t-statistic"
}

get_df.pqlwcr_result <- function(x, type = "wald", ...) {
  if (type == "model") return(nrow(estimate_table(x)))
  if (inherits(x, "pqlwcr_inference")) return(estimate_table(x)[["df.denominator"]])
  if (type == "residual") return(stats::df.residual(x))
  df <- degrees_of_freedom(refitted(x, "get_df"))
  if (length(unique(df)) == 1) df[1] else df
}

get_predicted.pqlwcr_result <- function(x, data = NULL, predict = "expectation", ci = NULL, vcov = NULL, ...) {
  require_own_method(vcov = vcov)
  type <- unname(c(expectation = "response", response = "response", link = "link")[predict])
  if (!isTRUE(!is.na(type))) fail("predict must be \"expectation\" or \"link\". A marginal model predicts only means.")
  if (is.null(data)) data <- list(...)[["newdata"]]
  if (is.null(ci)) ci <- dynGet("ci.lvl", NULL) # ggeffects 1 does not pass on its level
  model <- refitted(x, "get_predicted")
  if (model$family == "ordinal" && type == "response") {
    fail("For the probabilities of an ordinal response's categories, use means() or predict(type = \"probability\").")
  }
  has_clusters <- is.null(data) || all(all.vars(formula_parts(model$formula)$cluster) %in% names(data))
  if (!has_clusters && any(grepl("\\b(within|between)\\(", model$selected))) {
    fail("The model has within() or between() terms, and these rows name no cluster. Use ggemmeans() or means().")
  }
  limits <- NULL
  if (isTRUE(ci > 0)) {
    table <- stats::predict(model, data, type, interval = TRUE, level = ci)
    limits <- data.frame(SE = table[, "std.error"], CI_low = table[, "conf.low"], CI_high = table[, "conf.high"], row.names = NULL)
  }
  values <- unname(stats::predict(model, data, type))
  structure(values, ci_data = limits, data = data, ci = ci, predict = predict, class = c("get_predicted", "numeric"))
}

# For ggeffects 2.
grid_predictions <- function(model, data_grid, ci_level = 0.95, vcov = NULL, interval = "confidence", ...) {
  interval_form(if (is.null(interval)) "confidence" else interval)
  found <- as.data.frame(get_predicted.pqlwcr_result(model, data_grid, ci = ci_level, vcov = vcov))
  data_grid$predicted <- found$Predicted
  data_grid$conf.low <- if (is.null(found$CI_low)) NA else found$CI_low
  data_grid$conf.high <- if (is.null(found$CI_high)) NA else found$CI_high
  data_grid
}

standard_error.pqlwcr_result <- function(model, ...) {
  require_own_method(...)
  table <- estimate_table(model)
  data.frame(Parameter = table$term, SE = table$std.error)
}

p_value.pqlwcr_result <- function(model, ...) {
  require_own_method(...)
  table <- estimate_table(model)
  data.frame(Parameter = table$term, p = table$p.value)
}

ci.pqlwcr_result <- function(x, ci = 0.95, ...) {
  require_own_method(...)
  do.call(rbind, lapply(ci, function(level) {
    table <- estimate_table(x, level)
    data.frame(Parameter = table$term, CI = level, CI_low = table$conf.low, CI_high = table$conf.high)
  }))
}

degrees_of_freedom.pqlwcr_result <- function(model, ...) get_df.pqlwcr_result(model)

# performance's default would give a number that means nothing.
r2.pqlwcr_result <- function(model, ...) {
  fail("There is no R2 for estimating equations. cross_validate() tells how well a model predicts.")
}

bootstrap_model.pqlwcr_result <- function(model, ...) {
  fail("This bootstrap would resample rows, and not clusters. Leave it out: the standard errors are cluster-robust already.")
}
