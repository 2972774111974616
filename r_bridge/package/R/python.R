# Calling Python. The other end is the Python module r_bridge._for_r.

fail <- function(..., class = "pqlwcr_argument_error") {
  stop(errorCondition(paste0(...), class = c(class, "pqlwcr_error")))
}

warn <- function(...) warning(warningCondition(paste0(...), class = "pqlwcr_warning"))

# Call a function of actions.py, and signal its warnings and its error as R's own.
python <- function(action, ..., .quiet = FALSE) {
  arguments <- Filter(Negate(is.null), list(...))
  reply <- backend()$run(action, arguments)
  if (!.quiet) for (text in reply$warnings) warn(text)
  if (!is.null(reply$error)) fail(reply$error, class = unlist(reply$classes))
  from_python(reply$value)
}

# An argument as Python takes it: one value, a list of values, or values by name.
plain <- function(value, name, by_name = FALSE) {
  if (is.null(value)) return(NULL)
  if (inherits(value, "formula") && length(value) == 2) value <- term_labels(value)
  labels <- if (by_name) names(value)
  if (any(labels %in% c("", NA)) || anyDuplicated(labels)) {
    fail("Each value of ", name, " needs a name of its own, as in c(age = 2, sex = 1).")
  }
  if (length(labels)) return(stats::setNames(lapply(value, plain, name), as_utf8(labels)))
  if (is.factor(value)) value <- as.character(value)
  if (inherits(value, "Date")) value <- as.numeric(value)
  if (is.list(value) && all(lengths(value) == 1)) value <- unlist(value)
  if (!is_constant(value)) {
    fail(name, " must be numbers, text, TRUE or FALSE, not a ", class(value)[1], ".")
  }
  if (anyNA(value)) fail(name, " holds NA. Give a value, or leave it out.")
  value <- if (is.character(value)) as_utf8(as.vector(value)) else as.vector(value)
  if (length(value) == 1) value else as.list(value)
}

# Arguments that go on to Python as they are. NULL leaves one at its default, but for `rng` it
# means no seed, as Python's None does.
passed_on <- function(...) {
  given <- list(...)
  labels <- as.character(names(given))
  if (sum(nzchar(labels)) < length(given) || anyDuplicated(labels)) {
    fail("Each further argument must be given once, by name, as in method = \"weighted\".")
  }
  given <- given[!vapply(given, is.null, NA) | labels == "rng"]
  Map(plain, given, names(given), names(given) %in% c("penalty_factor", "aggregate", "rule", "at"))
}

# Without names, an empty list would reach Python as a list.
as_dict <- function(values) stats::setNames(values, as.character(names(values)))

as_bytes <- function(numbers) writeBin(as.double(numbers), raw())

is_constant <- function(value) is.numeric(value) || is.character(value) || is.logical(value)

# In the C locale R knows no encoding, and would spell out the bytes of valid UTF-8.
as_utf8 <- function(text) {
  if (!l10n_info()[["Latin-1"]]) {
    unknown <- Encoding(text) == "unknown" & validUTF8(text)
    if (any(unknown)) Encoding(text)[unknown] <- "UTF-8"
  }
  enc2utf8(text)
}

# Undo wire.to_r. A frame's index waits in an attribute, for those who need it.
from_python <- function(value) {
  if (!is.list(value)) return(if (is.double(value) && is.nan(value)) NA_real_ else value)
  items <- stats::setNames(lapply(value[["items"]], from_python), unlist(value[["names"]]))
  switch(value$form,
    list = items,
    frame = {
      index <- from_python(value$index)
      structure(list2DF(items, length(index)), index = index)
    },
    series = stats::setNames(from_python(value$values), from_python(value$index)),
    character = vapply(value$texts, function(text) if (is.null(text)) NA_character_ else text, "", USE.NAMES = FALSE),
    {
      numbers <- readBin(value$bytes, "double", length(value$bytes) / 8)
      as.vector(replace(numbers, is.nan(numbers), NA), value$form)
    }
  )
}

as_matrix <- function(frame) {
  values <- as.double(unlist(frame, use.names = FALSE))
  matrix(values, nrow(frame), ncol(frame), dimnames = list(attr(frame, "index"), names(frame)))
}

# A table with broom's dotted names.
as_table <- function(frame) {
  structure(frame, names = chartr("_", ".", names(frame)), index = NULL)
}

# A pointer to Python does not survive saveRDS(). So an object also holds the saved fit, and the
# step that leads from that to a refit or an inference.
python_fit <- function(object) {
  state <- object$state
  if (!is_alive(state$live$fit)) {
    state$live$fit <- if (inherits(object, "pqlwcr_screen")) {
      repeat_screen(object)
    } else {
      python("load", archive = state$archive, context = state$context, .quiet = TRUE)
    }
  }
  state$live$fit
}

python_object <- function(object) {
  if (!inherits(object, "pqlwcr_screen")) require_class(object, "pqlwcr_result", "python_object")
  state <- object$state
  if (!length(state$step)) return(python_fit(object))
  if (!is_alive(state$live$model)) {
    state$live$model <- do.call(python, c("method", model = python_fit(object), state$step, .quiet = TRUE))
  }
  state$live$model
}

is_alive <- function(pointer) {
  backend()
  !is.null(pointer) && !reticulate::py_is_null_xptr(pointer)
}

ask <- function(object, action, ...) python(action, model = python_object(object), ...)

# Call one of the Python result's own methods.
ask_method <- function(object, name, ...) {
  do.call(python, c("method", model = python_object(object), name = name, passed_on(...)))
}

require_class <- function(object, class, caller) {
  if (!inherits(object, class)) {
    maker <- c(pqlwcr = "pqlwcr()", pqlwcr_inference = "infer()", pqlwcr_result = "gee(), pqlwcr(), refit() or infer()")
    given <- c(pqlwcr_gee = "gee()", pqlwcr_refit = "refit()", pqlwcr_screen = "screen()", maker)[class(object)[1]]
    given <- if (is.na(given)) paste("a", class(object)[1]) else paste("that of", given)
    fail(caller, "() needs the result of ", maker[[class]], ", not ", given, ".")
  }
}
