# emmeans reads a model through these two methods. For a fit they give its refit.

recover_data.pqlwcr_result <- function(object, data = NULL, ...) {
  model <- refitted(object, "emmeans")
  terms <- stats::terms(model)
  rows <- if (is.null(data)) fitted_rows(model) else data
  constants <- setdiff(all.vars(terms), names(rows))
  found <- emmeans::recover_data(
    call("pqlwcr", formula = stats::formula(terms)), stats::delete.response(terms), NULL,
    data = rows, params = constants
  )
  if (!length(all.vars(terms[[3]]))) return(found)
  attr(found, "terms") <- computable_on_grid(attr(found, "terms"), found)
  if (is.null(data)) found$`(weights)` <- row_weights(model)[match(row.names(found), row.names(rows))]
  found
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
  if (!identical(mode, "latent")) fail("Leave out mode. For the probabilities of grades, use means().")
  x <- grid_matrix(model, grid)
  n_cuts <- length(model$coefficients) - ncol(x)
  x <- cbind(x, matrix(-1 / n_cuts, nrow(x), n_cuts)) # the latent scale starts at the mean cut-point

  # Each row that is not estimable gets a coefficient of its own, which has no estimate.
  unknown <- which(is.na(rowSums(x)))
  x[unknown, ] <- 0
  marks <- outer(seq_len(nrow(x)), unknown, "==")
  null_space <- rbind(matrix(0, ncol(x), length(unknown)), diag(length(unknown)))

  misc <- list(initMesg = assumptions(model))
  if (model$family == "cox") {
    misc <- c(misc, tran = "log", inv.lbl = "hazard")
  } else if (model$family != "ordinal") {
    misc <- emmeans::.std.link.labels(stats::family(model), misc)
  }
  list(
    X = cbind(x, marks), bhat = c(unname(model$coefficients), rep(NA, length(unknown))),
    nbasis = if (length(unknown)) null_space else matrix(NA), V = if (is.function(vcov.)) vcov.(model) else vcov.,
    dffun = function(k, dfargs) dfargs$of(k), dfargs = list(of = combination_df(model)), misc = misc
  )
}

assumptions <- function(model) {
  columns <- columns_of(model)
  absent <- setdiff(columns$python[columns$term %in% stats::na.omit(own_columns(model)$term)], model$selected)
  held <- spell(c(absent, grep("\\bwithin\\(", model$selected, value = TRUE)), model)
  paste0("Given the selected model", if (length(held)) paste0(", with ", toString(held, 60), " held at 0"))
}

combination_df <- function(model) {
  force(model)
  function(k) degrees_of_freedom(model, t(k[seq_along(model$coefficients)]))
}

# Each row of the grid is a cluster of its own.
grid_matrix <- function(model, grid) {
  for (name in setdiff(all.vars(formula_parts(model$formula)$cluster), names(grid))) grid[[name]] <- seq_len(nrow(grid))
  file <- write_new_rows(model, grid)
  on.exit(unlink(file))
  as_matrix(ask(model, "model_matrix", data = file, .quiet = TRUE))
}
