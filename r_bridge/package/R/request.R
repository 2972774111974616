# From a call of pqlwcr(), gee(), screen() or cross_validate() to the formula, the table and the options for Python.

# `frame` is that call's own, with the arguments unevaluated, and `caller` is where it was made.
# `further` has its other arguments. The result's `state` is what the fit must remember.
# A request that `keeps_all_rows` leaves the subset to Python, and has its rows' numbers in `kept`.
model_request <- function(frame, caller, further, keeps_all_rows = FALSE) {
  formula <- frame$formula
  options <- with_family(further, frame$family)
  home <- formula_home(formula, frame$context)
  data <- if (!eval(quote(missing(data)), frame)) frame$data
  if (is_path(data)) data <- pqlwcr_read(data)
  imputations <- by_column("imputations", frame, if (is.data.frame(data)) data, caller)
  if (is_imputed(imputations)) data <- imputations
  if (is_imputed(data)) {
    data <- stacked(data)
    imputations <- ".imp"
  }
  data <- if (is.null(data)) empty_frame(formula, home) else as_frame(data)
  own_columns <- names(data)
  argument <- function(name) by_column(name, frame, data, caller)

  for (role in intersect(c("weights", "time", "imputations", "folds", "sample"), names(frame))) {
    value <- if (role == "imputations") imputations else argument(role)
    if (length(value) > 1) {
      data[[paste0("(", role, ")")]] <- per_row(value, role, data)
      value <- paste0("(", role, ")")
    }
    if (!is.null(value)) options[[role]] <- if (role == "folds") plain(value, role) else column_name(value, role)
  }
  if (!is.null(offset <- argument("offset"))) {
    offset_term <- written("offset", frame)
    if (is.character(offset)) {
      offset_term <- as.name(column_name(offset, "offset"))
    } else if (!any(all.vars(offset_term) %in% own_columns)) {
      data$`(offset)` <- per_row(offset, "offset", data)
      offset_term <- quote(`(offset)`)
    }
    formula <- with_term(formula, call("offset", offset_term))
  }
  outside <- outside_variables(formula, data, home)
  for (name in names(outside)) data[[name]] <- outside[[name]]
  require_ordered_time(data, options[["time"]])

  split <- split_formula(formula, home)
  computed <- list()
  for (name in names(split$calls)) {
    node <- split$calls[[name]]
    data[[name]] <- compute(node, data, home)
    computed[[name]] <- list(call = stats::makepredictcall(data[[name]], node), reads = intersect(all.vars(node), names(data)))
  }
  roles <- unlist(options[c("weights", "imputations", "folds")])
  hidden <- c(setdiff(names(data), c(own_columns, roles)), if (length(computed)) role_variables(formula, data))
  rows <- argument("subset")
  kept <- if (!is.null(rows)) subset_places(data, rows)
  if (!is.null(kept) && !keeps_all_rows) data <- chosen_rows(data, kept)

  flat <- flat_columns(data)
  action <- na_action_name(frame$na.action)
  if (action == "na.fail" && is.null(options[["missing"]])) options$missing <- "raise"
  options$context <- formula_context(split$formula, flat$columns, flat$blocks, home)
  warn_of_contrasts(flat$columns, as_utf8(all.vars(split$formula[[3]])))

  used <- c(all.vars(formula), names(computed))
  list(
    text = formula_text(outside_the_dot(split$formula, hidden), flat$blocks, data),
    columns = flat$columns, options = options, kept = if (keeps_all_rows) kept,
    state = list(
      context = options[["context"]], given = frame$context, computed = computed, blocks = flat$blocks,
      formula = formula, data = if ("." %in% used) data else data[names(data) %in% used],
      row_names = attr(data, "row.names"), omission = sub("na.", "", action, fixed = TRUE)
    )
  )
}

# Run an action on a request. Where it names columns as R does, only a model can tell Python's names.
send <- function(action, request) {
  file <- write_columns(request$columns, length(request$state$row_names))
  on.exit(unlink(file))
  run <- function(action, options, ...) python(action, formula = request$text, data = file, options = as_dict(options), ...)
  options <- request$options
  naming <- intersect(names(options), c("unpenalized", "penalty_factor", "aggregate"))
  if (!length(naming)) return(run(action, options))
  tryCatch(run(action, options), pqlwcr_argument_error = function(error) {
    empty <- tryCatch(run("empty_fit", options, .quiet = TRUE), pqlwcr_error = function(other) stop(error))
    options[naming] <- lapply(options[naming], in_python_spelling, r_columns(empty, request$state))
    if (identical(options, request$options)) stop(error)
    run(action, options)
  })
}

model_formula <- function(formula, caller) {
  if (is.character(formula)) formula <- stats::as.formula(paste(formula, collapse = " "), caller)
  if (!inherits(formula, "formula") || length(formula) != 3) {
    fail("The formula comes first, with a response and a cluster: y ~ x1 + x2 | id.", class = "pqlwcr_formula_error")
  }
  formula
}

# geepack and survival take the cluster as an argument.
refuse_cluster_argument <- function(formula, further) {
  name <- Find(function(name) name %in% names(further), c("id", "cluster"))
  if (is.null(name)) return()
  cluster <- if (is.character(further[[name]])) as.name(further[[name]]) else further[[name]]
  parts <- formula_parts(formula)
  fail(
    "The cluster stands after a bar in the formula. Leave out ", name, ", and write ",
    deparse1(call("~", parts$response, call("|", parts$terms, cluster))), "."
  )
}

# Without data, as inside with(), all variables come from outside.
empty_frame <- function(formula, home) {
  response <- get0(c(all.vars(formula[[2]]), ".")[1], home)
  if (is.function(response) || NROW(response) < 2) fail("Give the data frame that holds the formula's variables, as data.")
  data.frame(row.names = seq_len(NROW(response)))
}

# An argument as the caller wrote it. The formula ~w stands for w.
written <- function(name, frame) {
  expression <- eval(call("substitute", as.name(name)), frame)
  if (calls_one_of(expression, "~") && length(expression) == 2) expression[[2]] else expression
}

# The value of an argument that may speak of the data's columns. A column by itself gives its name.
by_column <- function(name, frame, data, caller) {
  expression <- written(name, frame)
  on_data <- function(node) {
    if (is.name(node) && as.character(node) %in% names(data)) return(as.character(node))
    is_known <- all(vapply(setdiff(all.vars(node), names(data)), exists, NA, caller))
    eval(node, data, if (is_known) caller else formula_home(frame$formula))
  }
  tryCatch({
    value <- if (any(all.vars(expression) %in% names(data))) on_data(expression) else get(name, frame)
    if (inherits(value, "formula") && length(value) == 2) on_data(value[[2]]) else value
  }, error = function(error) {
    fail(deparse(expression)[1], " is no column of the data, and cannot be computed: ", conditionMessage(error))
  })
}

per_row <- function(values, argument, data) {
  if (!is.atomic(values)) fail(argument, " must be a column of the data, not a ", class(values)[1], ".")
  if (length(values) != nrow(data)) {
    fail(argument, " has ", length(values), " values, but the data has ", nrow(data), " rows.")
  }
  if (is.object(values)) values else as.vector(values)
}

column_name <- function(value, argument) {
  if (!(is.character(value) && length(value) == 1)) {
    fail(argument, " must be the name of a column of the data, as in ", argument, " = \"column\".")
  }
  plain(value, argument)
}

# Text reaches Python as a factor, whose alphabetical order would pass for that of time.
require_ordered_time <- function(data, name) {
  if (!is.null(name) && is.character(data[[name]])) {
    fail(
      "The time ", name, " holds text, which has no order. Give numbers, dates, or a factor with its levels in order.",
      class = "pqlwcr_data_error"
    )
  }
}

with_term <- function(formula, term) {
  if (calls_one_of(formula[[3]], "|")) {
    formula[[3]][[2]] <- call("+", formula[[3]][[2]], term)
  } else {
    formula[[3]] <- call("+", formula[[3]], term)
  }
  formula
}

# The columns that a dot leaves out, as they make the response, the cluster, an offset or strata.
role_variables <- function(formula, data) {
  parts <- formula_parts(formula)
  others <- Filter(function(node) calls_one_of(node, c("offset", "strata")), formula_calls(formula))
  intersect(all.vars(as.call(c(quote(c), parts$response, parts$cluster, others))), names(data))
}

# As in glm(), a subset is a condition, in which NA means no; or the rows' numbers or names.
subset_places <- function(data, rows) {
  if (is.character(rows) && length(rows) == 1 && rows %in% names(data)) rows <- data[[rows]]
  if (is.logical(rows) && length(rows) > 1) rows <- per_row(rows, "subset", data)
  if (is.logical(rows)) rows <- rows & !is.na(rows)
  if (is.character(rows)) rows <- match(rows, row.names(data))
  places <- if (is.logical(rows) || is.numeric(rows)) seq_len(nrow(data))[rows] else NA
  if (anyNA(places)) fail("subset must be a condition such as sex == \"f\", or the numbers or names of rows of the data.")
  if (!length(places)) fail("subset holds in no row of the data. Check its condition.")
  places
}

chosen_rows <- function(data, places) {
  columns <- lapply(data, function(column) {
    if (length(dim(column)) == 2) return(column[places, , drop = FALSE])
    `mostattributes<-`(column[places], attributes(unname(column))) # `[` would drop a file's labels
  })
  structure(columns, class = "data.frame", row.names = attr(data[places, 0], "row.names"))
}

na_action_name <- function(action) {
  for (name in c("na.omit", "na.exclude", "na.fail")) {
    if (identical(action, name) || identical(action, getExportedValue("stats", name))) return(name)
  }
  fail("na.action must be na.omit, na.exclude or na.fail. To keep incomplete rows, use missing = \"impute\".")
}
