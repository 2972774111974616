# The parts of a formula that Python cannot compute: the user's functions, other packages', and
# variables from outside the data. R makes a column of each, and names it for its call.

python_operators <- c("==", "!=", "<", "<=", ">", ">=", "!", "&", "&&", "||", "%%", "%/%")

# These give their arguments a role in the model, so R computes only the arguments.
role_functions <- c("within", "between", "offset", "strata", "Surv", "C")

# Where a formula's names are looked up, after the data.
formula_home <- function(formula, given = NULL) {
  if (length(given) && (is.null(names(given)) || !all(nzchar(names(given))))) {
    fail("context must be a named list, as in list(limit = 300).")
  }
  list2env(as.list(given), parent = if (is.null(environment(formula))) globalenv() else environment(formula))
}

# Whether a variable calls a function that Python lacks, or one of the user's with a name that it has.
needs_r <- function(variable, home) {
  if (is.null(session$listed)) session$listed <- c(python("listed_functions"), term_operators, python_operators, role_functions)
  is_foreign <- function(node) {
    is_listed <- calls_one_of(node, session$listed)
    if (!is.name(node[[1]])) return(!is_listed)
    found <- get0(as.character(node[[1]]), home, mode = "function")
    !is.null(found) && (!is_listed || !(is.primitive(found) || isNamespace(topenv(environment(found)))))
  }
  pending <- list(variable)
  while (length(pending <- Filter(is.call, pending))) {
    if (any(vapply(pending, is_foreign, NA))) return(TRUE)
    pending <- operands(pending)
  }
  FALSE
}

# The variables of a formula that are no columns of the data, but have a value for each row.
outside_variables <- function(formula, data, home) {
  found <- mget(setdiff(all.vars(formula), c(names(data), ".")), home, ifnotfound = list(NULL), inherits = TRUE)
  Filter(function(value) is.atomic(value) && NROW(value) == nrow(data) && nrow(data) > 1, found)
}

# Return the formula with a name in the place of each call that R must compute, and those `calls`.
split_formula <- function(formula, home) {
  calls <- list()
  replace <- function(node, roles = role_functions) {
    if (!needs_r(node, home)) return(node)
    if (calls_one_of(node, roles) && !needs_r(node[1], home)) return(with_replaced_arguments(node))
    name <- computed_name(node)
    if ("." %in% all.vars(node)) {
      fail("A dot cannot stand inside ", name, ". Write a term for each column.", class = "pqlwcr_formula_error")
    }
    calls[[name]] <<- node
    as.name(name)
  }
  with_replaced_arguments <- function(node) as.call(c(node[[1]], lapply(as.list(node)[-1], replace)))

  response <- formula[[2]]
  formula[[2]] <- if (calls_one_of(response, "cbind")) with_replaced_arguments(response) else replace(response)
  if (any(vapply(formula_calls(call("~", 1, formula[[3]])), needs_r, NA, home))) {
    formula[[3]] <- map_variables(formula[[3]], replace)
  }
  list(formula = formula, calls = calls)
}

computed_name <- function(node) gsub("`", "", deparse1(node), fixed = TRUE)

compute <- function(node, data, home) {
  refuse <- function(...) fail(deparse1(node), ..., class = "pqlwcr_formula_error")
  value <- tryCatch(eval(node, data, home), error = function(error) {
    refuse(" cannot be computed: ", conditionMessage(error))
  })
  if (!is.atomic(value) || NROW(value) != nrow(data)) {
    refuse(" must give one value for each of the ", nrow(data), " rows. Compute it from columns of the data.")
  }
  value
}

# Each of `computed` has a `call`, and the columns that it `reads`. New rows need not have those
# of a term that was not selected.
with_computed <- function(data, computed, home) {
  for (name in names(computed)) {
    if (all(computed[[name]]$reads %in% names(data))) data[[name]] <- compute(computed[[name]]$call, data, home)
  }
  data
}

# Keep some columns out of the formula's dot.
outside_the_dot <- function(formula, hidden) {
  hidden <- setdiff(hidden, all.vars(formula[[2]]))
  if (!length(hidden) || !"." %in% all.vars(formula[[3]])) return(formula)
  formula[[3]] <- map_variables(formula[[3]], function(node) {
    if (!"." %in% all.vars(node)) return(node)
    call("(", Reduce(function(terms, name) call("-", terms, as.name(name)), hidden, node))
  })
  formula
}
