# Fitting, and what follows from a fit.

pqlwcr <- function(formula, data, family = NULL, ..., subset = NULL, weights = NULL, offset = NULL, time = NULL,
                   imputations = NULL, context = NULL, na.action = stats::na.omit, names = NULL) {
  formula <- model_formula(formula, parent.frame())
  refuse_cluster_argument(formula, substitute(list(...)))
  wants_r_names(NULL, names)
  request <- model_request(environment(), parent.frame(), passed_on(...))
  origin <- list(call = repeatable(match.call(), data), formula = formula, state = c(request$state, names = names))
  new_fit(send("fit", request), origin)
}

gee <- function(formula, data, family = NULL, ..., subset = NULL, weights = NULL, offset = NULL, time = NULL,
                imputations = NULL, context = NULL, na.action = stats::na.omit, names = NULL) {
  formula <- model_formula(formula, parent.frame())
  if (!calls_one_of(formula[[3]], "|") && "package:gee" %in% search()) { # that package takes the cluster as id
    return(eval(`[[<-`(sys.call(), 1, str2lang("gee::gee")), parent.frame()))
  }
  refuse_cluster_argument(formula, substitute(list(...)))
  wants_r_names(NULL, names)
  request <- model_request(environment(), parent.frame(), passed_on(...))
  origin <- list(call = repeatable(match.call(), data), formula = formula, state = c(request$state, names = names))
  new_fit(send("gee", request), origin, c("pqlwcr_gee", "pqlwcr_refit"))
}

# After a pipe the dot is gone, so the call gets a place where update() can find the data.
repeatable <- function(call, data) {
  if (identical(call$data, quote(.))) call$data <- call("$", list2env(list(data = data), parent = emptyenv()), quote(data))
  call
}

cross_validate <- function(formula, data, family = NULL, folds = 5, ..., subset = NULL, weights = NULL, offset = NULL,
                           time = NULL, imputations = NULL, context = NULL, na.action = stats::na.omit) {
  formula <- model_formula(formula, parent.frame())
  refuse_cluster_argument(formula, substitute(list(...)))
  request <- model_request(environment(), parent.frame(), passed_on(...))
  found <- send("cross_validate", request)
  row_names <- request$state$row_names[attr(found$predictions, "index")]
  found$predictions <- `row.names<-`(as_table(found$predictions), row_names)
  found$folds <- as_table(found$folds)
  structure(found, class = "pqlwcr_validation")
}

new_fit <- function(model, origin, class = "pqlwcr") {
  origin$state$archive <- python("save", model = model)
  origin$state$live <- list2env(list(fit = model), parent = emptyenv())
  new_result(model, origin, class)
}

# `origin` has the call, the formula and the state of the fit that the model comes from.
new_result <- function(model, origin, class, step = NULL) {
  object <- python("contents", model = model)
  object$summary <- new_summary(object$summary)
  for (name in c("choices", "cv")) if (!is.null(object[[name]])) object[[name]] <- as_table(object[[name]])
  if (!is.null(object$covariance)) {
    object$covariance <- `rownames<-`(as_matrix(object$covariance), names(object$covariance))
  }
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
  state$live <- list2env(list(model = model, fit = state$live$fit, columns = state$live$columns), parent = emptyenv())
  call <- if (is.null(step)) origin["call"] # update() would make a fit of a refit
  structure(c(object, call, list(formula = origin$formula, state = state)), class = c(class, "pqlwcr_result"))
}

follow <- function(object, class, name, ...) {
  require_class(object, "pqlwcr", name)
  model <- ask_method(object, name, ...)
  object$state <- with_data(object, required = FALSE)
  new_result(model, object, class, step = c(name = name, passed_on(...)))
}

infer <- function(object, terms = NULL, progress = "auto", ...) {
  require_class(object, "pqlwcr", "infer")
  if (!is.null(terms)) terms <- in_python_spelling(plain(terms, "terms"), columns_of(object))
  follow(object, "pqlwcr_inference", "infer", terms = terms, progress = progress, ...)
}

refit.pqlwcr_result <- function(object, correction = NULL, ..., ties = "breslow") {
  if (!is_selected(object)) {
    if (nargs() > 1) fail("gee() takes these arguments itself, as in update(model, correction = FALSE).")
    return(object)
  }
  follow(object, "pqlwcr_refit", "refit", correction = correction, ties = ties, ...)
}

# Whether the data chose the model's columns. In gee() the formula alone does.
is_selected <- function(object) !inherits(object, "pqlwcr_gee")

# The model whose estimates have standard errors: a refit or gee()'s model itself, or the refit of a fit.
refitted <- function(object, caller) {
  require_class(object, "pqlwcr_result", caller)
  require_model(object, caller)
  if (!inherits(object, "pqlwcr")) return(object)
  live <- object$state$live
  if (is.null(live$refit)) live$refit <- refit(object)
  live$refit
}

reaggregate <- function(object, rule) {
  require_class(object, "pqlwcr", "reaggregate")
  model <- ask_method(object, "reaggregate", rule = in_python_spelling(rule, columns_of(object)))
  object$call$aggregate <- rule
  new_fit(model, object)
}

resample_fits <- function(object, names = NULL) {
  require_class(object, "pqlwcr", "resample_fits")
  fits <- ask(object, "resample_fits")
  coefficients <- as_matrix(fits$coefficients)
  dimnames(coefficients) <- list(NULL, spell(colnames(coefficients), object, names))
  list(coefficients = coefficients, lam = unname(fits$lam))
}

alternatives <- function(object, level = 0.95, names = NULL) {
  require_class(object, "pqlwcr", "alternatives")
  spell_table(as_table(ask_method(object, "alternatives", level = level)), object, names)
}

discoveries <- function(object, fdr = 0.1, names = NULL, term = NULL) {
  if (inherits(object, "pqlwcr_screen")) return(ask_method(object, "discoveries", term = term_of(object, term), fdr = fdr))
  if (!is.null(term)) fail("term is for the result of screen(). Leave it out.")
  require_class(object, "pqlwcr_inference", "discoveries")
  spell(ask_method(object, "discoveries", fdr = fdr), object, names)
}

methods_text <- function(object, ...) {
  if (!inherits(object, "pqlwcr_screen")) require_class(object, "pqlwcr_result", "methods_text")
  ask_method(object, "methods_text", ...)
}

ics_test <- function(object, names = NULL) compare_fits(object, "ics_test", names)

within_test <- function(object, names = NULL) compare_fits(object, "within_test", names)

require_fit_or_refit <- function(object, caller) {
  if (!inherits(object, "pqlwcr_refit")) require_class(object, "pqlwcr", caller)
}

compare_fits <- function(object, name, names) {
  require_fit_or_refit(object, name)
  test <- ask(object, "compare_fits", name = name, renamed = renamed(object, names))
  test$estimates <- spell_table(as_table(test$estimates), object, names)
  structure(test, class = "pqlwcr_test")
}

proportional_test <- function(object) {
  require_fit_or_refit(object, "proportional_test")
  as_table(ask_method(object, "proportional_test"))
}
