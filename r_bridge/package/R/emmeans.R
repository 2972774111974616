# emmeans reads a model through these two methods. For a fit they give its refit.

recover_data.pqlwcr_result <- function(object, data = NULL, ...) {
  model <- refitted(object, "emmeans")
  rows <- if (is.null(data)) fitted_rows(model) else data
  offsets <- offsets(model)
  if (!is.null(argument <- averaged_offset(model, set = names(emmeans_at())))) {
    values <- rows[[computed_name(argument[[2]])]]
    rows$.offset.argument. <- if (is.null(values)) eval(argument[[2]], rows, terms_home(model)) else values
    offsets <- c(Filter(function(node) !identical(node, argument), offsets), quote(offset(.offset.argument.)))
  }
  terms <- terms_of(model, grid_labels(model), offsets)
  formula <- stats::formula(terms)
  if (absorbs_intercept(model)) formula[[2]] <- quote(response) # emmeans would take Surv() for a transformation
  found <- emmeans::recover_data(
    call("pqlwcr", formula = formula), stats::delete.response(terms), NULL,
    data = rows, params = setdiff(all.vars(terms), names(rows))
  )
  if (!length(all.vars(terms[[3]]))) return(found)
  attr(found, "terms") <- computable_on_grid(attr(found, "terms"), found)
  if (is.null(data)) found$`(weights)` <- row_weights(model, for_averages = TRUE)[match(row.names(found), row.names(rows))]
  found
}

# The terms of the model and of its aliased columns, with their main effects if the formula has them.
# Without those, emmeans would take a selected interaction for a nested factor.
grid_labels <- function(model) {
  columns <- columns_of(model)
  own <- unique(columns$term[columns$python %in% c(model$in_model, ask(model, "aliased_columns"))])
  variables <- function(label) rownames(attr(stats::terms(stats::reformulate(label)), "factors"))
  wholes <- lapply(grep(":", own, fixed = TRUE, value = TRUE), variables)
  is_part <- function(label) {
    any(vapply(wholes, function(whole) all(variables(label) %in% whole), NA))
  }
  Filter(function(label) label %in% own || (!is.na(label) && is_part(label)), unique(columns$term))
}

# As for glm(), an offset that was given as an argument is held at its own mean, and not computed from
# the means of its variables, unless one of those is `set`. Return that offset, if there is one.
averaged_offset <- function(model, set) {
  written <- Filter(function(node) calls_one_of(node, "offset"), formula_calls(model$formula))
  is_argument <- function(node) !any(vapply(written, identical, NA, node))
  Find(function(node) is_argument(node) && !any(all.vars(node) %in% set), offsets(model))
}

# emmeans does not pass its argument `at` on to a model's methods.
emmeans_at <- function() {
  place <- Position(function(number) identical(sys.function(number), emmeans::ref_grid), seq_len(sys.nframe()), right = TRUE)
  if (!is.na(place) && !eval(quote(missing(at)), sys.frame(place))) get("at", sys.frame(place))
}

# emmeans computes the terms to learn which are factors, and uses no value but the offset's. So
# poly() must remember its rows, and a function that only Python has may stand for its argument.
computable_on_grid <- function(terms, rows) {
  home <- environment(terms)
  for (name in setdiff(all.names(terms), all.vars(terms))) {
    is_in_offset <- name %in% all.names(attr(terms, "variables")[1 + attr(terms, "offset")])
    if (!is_in_offset && !exists(name, home, mode = "function")) home[[name]] <- function(x, ...) x
  }
  stats::terms(stats::model.frame(terms, rows, na.action = stats::na.pass))
}

emm_basis.pqlwcr_result <- function(object, trms, xlev, grid, mode = "latent", vcov. = vcov, ...) {
  model <- refitted(object, "emmeans")
  require_linear_mode(model, mode)
  parts <- grid_matrix(model, grid)
  n_cuts <- length(model$coefficients) - ncol(parts$x)
  x <- cbind(parts$x, matrix(-1 / n_cuts, nrow(grid), n_cuts)) # the latent scale starts at the mean cut-point

  # Each departure from the fitted rows, and each row that lacks a value, gets a coefficient that has no estimate.
  unknown <- cbind(parts$departures, outer(seq_len(nrow(x)), which(is.na(rowSums(x))), "=="))
  x[is.na(x)] <- 0
  unknown[is.na(unknown)] <- 0
  unknown <- unknown * max(1, abs(x)) # emmeans overlooks a departure that is small beside its row
  null_space <- rbind(matrix(0, ncol(x), ncol(unknown)), diag(ncol(unknown)))

  misc <- list(initMesg = assumptions(model))
  if (model$family == "cox") {
    misc <- c(misc, tran = "log", inv.lbl = "hazard")
  } else if (model$family != "ordinal") {
    misc <- emmeans::.std.link.labels(stats::family(model), misc)
  }
  list(
    X = unname(cbind(x, unknown)), bhat = c(unname(model$coefficients), rep(NA, ncol(unknown))),
    nbasis = if (ncol(unknown)) null_space else matrix(NA), V = if (is.function(vcov.)) vcov.(model) else vcov.,
    dffun = function(k, dfargs) dfargs$of(k), dfargs = list(of = combination_df(model)), misc = misc
  )
}

require_linear_mode <- function(model, mode) {
  if (model$family == "ordinal" && !identical(mode, "latent")) {
    fail("emmeans has an ordinal response only on the latent scale. For the categories' probabilities, use means().")
  }
  if (!isTRUE(mode %in% c("latent", "link", "linear.predictor"))) {
    fail("mode = ", deparse1(mode), " means nothing here. For the scale of the response, give type = \"response\".")
  }
}

# What emmeans prints below its table.
assumptions <- function(model) {
  held <- grep("\\bwithin\\(", model$selected, value = TRUE)
  if (is_selected(model)) {
    columns <- columns_of(model)
    in_terms <- columns$python[columns$term %in% stats::na.omit(grid_labels(model))]
    held <- c(setdiff(in_terms, c(model$selected, ask(model, "aliased_columns"))), held)
  }
  held <- if (length(held)) paste(toString(spell(held, model), 60), "held at 0")
  if (is_selected(model)) paste(c("Given the selected model", held), collapse = ", with ") else held
}

combination_df <- function(model) {
  force(model)
  function(k) degrees_of_freedom(model, t(k[seq_along(model$coefficients)]))
}

# Each row of the grid is a cluster of its own. emmeans adds the offset itself, so any value will do for that.
grid_matrix <- function(model, grid) {
  for (name in setdiff(all.vars(formula_parts(model$formula)$cluster), names(grid))) grid[[name]] <- seq_len(nrow(grid))
  computed <- setdiff(vapply(offsets(model), function(node) computed_name(node[[2]]), ""), columns_of(model)$term)
  model$state$computed[computed] <- NULL
  for (name in setdiff(c(computed, unlist(lapply(offsets(model), all.vars))), names(grid))) {
    grid[[name]] <- fitted_rows(model)[[name]][1]
  }
  file <- write_new_rows(model, grid)
  on.exit(unlink(file))
  lapply(ask(model, "grid_matrix", data = file, .quiet = TRUE), as_matrix)
}
