# An R formula as the text that Python reads, and the constants that it takes from R.

term_operators <- c("~", "+", "-", "*", "/", ":", "^", "%in%", "(", "|")

formula_text <- function(formula, blocks, data) {
  variables <- all.vars(formula)
  spellings <- list()
  # deparse() would write escapes into these names.
  for (name in variables[grepl("\\", encodeString(variables), fixed = TRUE)]) {
    spellings[[name]] <- quoted(as_utf8(name))
  }
  response <- if (is.name(formula[[2]])) as.character(formula[[2]])
  for (name in variables[as_utf8(variables) %in% names(blocks)]) {
    columns <- quoted(blocks[[as_utf8(name)]])
    spellings[[name]] <- if (identical(name, response)) {
      block_response(data[[name]], columns)
    } else {
      paste0("(", paste(columns, collapse = " + "), ")")
    }
  }
  marks <- sprintf(".pqlwcr%d.", seq_along(spellings))
  stand_ins <- stats::setNames(lapply(marks, as.name), names(spellings))
  marked <- do.call(substitute, list(call("~", formula[[2]], formula[[3]]), stand_ins))
  lines <- deparse(marked, width.cutoff = 500L, backtick = TRUE, control = "digits17")
  text <- as_utf8(paste(trimws(lines), collapse = " "))
  for (i in seq_along(marks)) {
    text <- paste(strsplit(paste0(text, " "), marks[i], fixed = TRUE)[[1]], collapse = spellings[[i]])
  }
  trimws(text)
}

quoted <- function(names) {
  ifelse(grepl("^\\p{L}[\\p{L}0-9._]*$", names, perl = TRUE), names, paste0("`", names, "`"))
}

block_response <- function(block, columns) {
  if (!inherits(block, "Surv")) return(paste0("cbind(", toString(columns), ")"))
  if (!attr(block, "type") %in% c("right", "counting")) {
    fail(
      "Survival times of the type '", attr(block, "type"), "' cannot be fitted. Use ",
      "Surv(time, event) or Surv(start, stop, event), with one kind of event.",
      class = "pqlwcr_formula_error"
    )
  }
  paste0("Surv(", toString(columns), ")")
}

# The name of the function that a node calls, without its package.
called <- function(node) if (is.call(node)) sub(".*::", "", deparse(node[[1]])[1]) else ""

calls_one_of <- function(node, functions) called(node) %in% functions

operands <- function(calls) do.call(c, lapply(calls, function(node) as.list(node)[-1]))

# Put f(variable) in the place of each variable. A long sum leans left, so that side is a loop.
map_variables <- function(node, f) {
  chain <- list()
  while (calls_one_of(node, term_operators)) {
    chain <- c(list(as.list(node)[-2]), chain)
    node <- node[[2]]
  }
  node <- f(node)
  for (link in chain) node <- as.call(c(link[1], list(node), lapply(link[-1], map_variables, f)))
  node
}

# The terms of a formula such as ~ arm * time. A column's name comes without backticks.
term_labels <- function(formula) {
  if ("." %in% all.vars(formula)) fail("Write out the terms of ", deparse1(formula), ", without the dot.")
  sub("^`([^`]*)`$", "\\1", attr(stats::terms(formula), "term.labels"))
}

# The calls among a formula's variables, such as log(x). A loop, as a long sum is a deep tree.
formula_calls <- function(formula) {
  calls <- list()
  pending <- list(formula[[2]], formula[[3]])
  while (length(pending <- Filter(is.call, pending))) {
    is_operator <- vapply(pending, calls_one_of, NA, term_operators)
    calls <- c(calls, pending[!is_operator])
    pending <- operands(pending[is_operator])
  }
  calls
}

# Return the constants that the calls use, such as k in poly(x, k).
formula_context <- function(formula, columns, blocks, home) {
  refuse <- function(...) fail(..., class = "pqlwcr_formula_error")
  variables <- all.vars(as.call(c(quote(c), formula_calls(formula))))
  context <- list()
  for (name in variables[!as_utf8(variables) %in% c(names(columns), ".")]) {
    if (as_utf8(name) %in% names(blocks)) {
      refuse(
        name, " is a matrix, which cannot stand inside a call. Write it as a term by itself, or ",
        "name one of its columns, such as ", quoted(blocks[[as_utf8(name)]][1]), "."
      )
    }
    value <- get0(name, home)
    if (is.null(value) || is.function(value)) next # Python says which columns there are
    if (!is_constant(value) && !inherits(value, c("factor", "Date"))) {
      refuse(
        "The formula uses ", name, ", which is no column of the data and no constant. Put ",
        "each variable into the data, and call it by its name there."
      )
    }
    context[[as_utf8(name)]] <- plain(value, name)
  }
  if (length(context)) context
}

# The three parts of `response ~ terms | cluster`. A dot stands for one that is left out.
formula_parts <- function(formula) {
  right <- formula[[length(formula)]]
  has_bar <- is.call(right) && identical(right[[1]], quote(`|`))
  list(
    response = if (length(formula) == 3) formula[[2]] else quote(.),
    terms = if (has_bar) right[[2]] else right,
    cluster = if (has_bar) right[[3]] else quote(.)
  )
}
