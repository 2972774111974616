# The parts of a model, by which other packages read it. A fit has all its terms, as its coef() has,
# and a refit the selected ones.

# The state with the rows' data. Version 0.3.0 kept none, so they are looked for where its call names them.
with_data <- function(object, required = TRUE) {
  state <- object$state
  if (is.null(state[["data"]])) {
    found <- tryCatch(as_frame(eval(object$call$data, environment(object$formula))), error = function(error) NULL)
    if (identical(attr(found, "row.names"), state$row_names)) state$data <- found
  }
  if (required && is.null(state[["data"]])) fail("This model was saved without its data frame. Fit it again.")
  state
}

fitted_rows <- function(object) {
  data <- with_data(object)$data
  if (is.null(object$na.action)) data else data[-object$na.action, , drop = FALSE]
}

offsets <- function(object) {
  formula <- if (is.null(object$state$formula)) object$formula else object$state$formula
  Filter(function(node) calls_one_of(node, "offset"), formula_calls(formula))
}

# The columns of the model matrix.
own_columns <- function(object) {
  columns <- columns_of(object)
  columns[columns$python %in% names(object$coefficients), ]
}

# The formula's functions that R lacks or has not attached, with the rest of its environment behind them.
terms_home <- function(object) {
  home <- formula_home(object$formula, object$state$given)
  for (name in setdiff(names(object$state$context), names(home))) home[[name]] <- unlist(object$state$context[[name]])
  lent <- c(ns = "splines", bs = "splines", Surv = "survival", strata = "survival")
  for (name in intersect(names(lent), all.names(object$formula))) {
    if (!exists(name, home, mode = "function")) home[[name]] <- getExportedValue(lent[[name]], name)
  }
  if (!exists("center", home, mode = "function")) home$center <- function(x) x - mean(x, na.rm = TRUE)
  clusters <- formula_parts(object$formula)$cluster
  while (calls_one_of(clusters, "/")) clusters <- clusters[[2]]
  cluster_means <- function(x, rows) {
    if (is.factor(x) || is.character(x)) x <- stats::model.matrix(~ factor(x))[, -1]
    groups <- mget(all.vars(clusters), rows, ifnotfound = list(seq_len(NROW(x))))
    list(x = x, means = drop(apply(as.matrix(x), 2, stats::ave, interaction(groups, drop = TRUE))))
  }
  home$between <- function(x) cluster_means(x, parent.frame())$means
  home$within <- function(x) Reduce(`-`, cluster_means(x, parent.frame()))
  home
}

terms.pqlwcr_result <- function(x, ...) {
  require_model(x, "terms")
  terms_of(x, unique(own_columns(x)$term), offsets(x))
}

# Among the `labels`, NA stands for the intercept.
terms_of <- function(object, labels, offsets) {
  has_intercept <- anyNA(labels) || absorbs_intercept(object)
  parts <- c(lapply(labels[!is.na(labels)], str2lang), offsets, if (!has_intercept) 0)
  right <- if (length(parts)) Reduce(function(sum, part) call("+", sum, part), parts) else 1
  found <- stats::terms(stats::as.formula(call("~", object$formula[[2]], right), terms_home(object)), keep.order = TRUE)
  stopifnot(length(attr(found, "term.labels")) == sum(!is.na(labels)))
  found
}

# The baseline hazard and the cut-points take the place of an intercept.
absorbs_intercept <- function(object) object$family %in% c("cox", "ordinal")

model.frame.pqlwcr_result <- function(formula, ...) {
  frame <- stats::model.frame(stats::terms(formula), fitted_rows(formula), na.action = stats::na.pass, drop.unused.levels = TRUE)
  frame$`(weights)` <- row_weights(formula)
  structure(frame, na.action = formula$na.action)
}

model.matrix.pqlwcr_result <- function(object, ..., names = NULL) {
  require_model(object, "model.matrix")
  if (!is.null(list(...)[["data"]])) fail("model.matrix() gives the fitted rows. Leave out data.")
  columns <- own_columns(object)
  x <- as_matrix(ask(object, if (inherits(object, "pqlwcr")) "all_columns" else "model_matrix"))
  if (ncol(x) < nrow(columns)) x <- cbind(1, x)
  dimnames(x) <- list(base::names(object$residuals), spell(columns$python, object, names))
  structure(x, assign = match(columns$term, unique(stats::na.omit(columns$term)), 0L), contrasts = factor_contrasts(object))
}

# Those of the factors that are columns of the data. multcomp needs them.
factor_contrasts <- function(object) {
  data <- with_data(object, required = FALSE)$data
  variables <- unlist(strsplit(own_columns(object)$term, ":", fixed = TRUE))
  factors <- Filter(function(name) is.factor(data[[name]]) || is.character(data[[name]]), intersect(variables, names(data)))
  if (length(factors)) stats::setNames(as.list(rep("contr.treatment", length(factors))), factors)
}

family.pqlwcr_result <- function(object, ...) {
  require_model(object, "family")
  link <- object$link
  if (object$family %in% families) {
    return(do.call(getExportedValue("stats", names(families)[families == object$family]), list(link = link)))
  }
  if (!is.null(object$theta)) return(do.call(MASS::negative.binomial, list(object$theta, link)))
  parts <- stats::make.link(link)[c("linkfun", "linkinv", "mu.eta")]
  structure(c(list(family = object$family, link = link), parts), class = "family")
}

row_weights <- function(object, for_averages = FALSE) unname(ask(object, "weights", for_averages = for_averages))

weights.pqlwcr_result <- function(object, ...) {
  require_model(object, "weights")
  stats::naresid(object$na.action, stats::setNames(row_weights(object), names(object$residuals)))
}

sigma.pqlwcr_result <- function(object, ...) {
  require_model(object, "sigma")
  if (absorbs_intercept(object)) fail("A Cox or ordinal model has no residual standard deviation.")
  sqrt(ask(object, "pearson_dispersion") * object$nobs / (object$nobs - length(object$in_model)))
}

# R's default would return NULL.
deviance.pqlwcr_result <- function(object, ...) {
  fail("Estimating equations have no likelihood, and so no deviance or AIC. Compare models with anova().")
}

# Those of each row of weights on a refit's coefficients. Inf stands for the normal distribution.
degrees_of_freedom <- function(refit, gradients = diag(length(refit$coefficients))) {
  if (!length(gradients)) return(numeric())
  unname(ask(refit, "degrees_of_freedom", gradients = as_bytes(gradients)))
}

joint_test <- function(refit, gradients) as_table(as.data.frame(ask(refit, "joint_test", gradients = as_bytes(gradients))))

df.residual.pqlwcr_result <- function(object, ...) {
  min(degrees_of_freedom(refitted(object, "df.residual")), Inf, na.rm = TRUE)
}
