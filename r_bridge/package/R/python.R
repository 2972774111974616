# Starting Python, and calling it. The other end is the Python module r_bridge._for_r.

protocol <- 1L
session <- new.env()

fail <- function(..., class = "pqlwcr_argument_error") {
  stop(errorCondition(paste0(...), class = c(class, "pqlwcr_error")))
}

warn <- function(...) warning(warningCondition(paste0(...), class = "pqlwcr_warning"))

# The Python that install.R sets up.
own_python <- function() {
  program <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  file.path(tools::R_user_dir("pqlwcr"), "python", program)
}

no_python <- function(why) {
  named <- nzchar(Sys.getenv("RETICULATE_PYTHON"))
  fail(
    why, "\nIn a terminal, go to your clone of pqlwcr and run:\n  Rscript r_bridge/install.R\n",
    if (named) "With RETICULATE_PYTHON set, that installs into the Python that it names. ",
    "Then restart R.",
    class = "pqlwcr_python_error"
  )
}

start_python <- function() {
  if (reticulate::py_available()) return(invisible())
  named <- Sys.getenv("RETICULATE_PYTHON")
  if (nzchar(named) && !file.exists(named) && !nzchar(Sys.which(named))) {
    no_python(paste0("RETICULATE_PYTHON names ", named, ", which does not exist. Unset it."))
  }
  # Unlike use_python(), this also holds in a folder that reticulate takes for a Python project.
  if (!nzchar(named) && file.exists(own_python())) {
    Sys.setenv(RETICULATE_PYTHON = own_python())
    on.exit(Sys.unsetenv("RETICULATE_PYTHON"))
  }
  # Otherwise reticulate would offer to download a Python that lacks pqlwcr.
  if (!nzchar(Sys.getenv("RETICULATE_MINICONDA_ENABLED"))) {
    Sys.setenv(RETICULATE_MINICONDA_ENABLED = "FALSE")
    on.exit(Sys.unsetenv("RETICULATE_MINICONDA_ENABLED"), add = TRUE)
  }
  tryCatch(reticulate::py_config(), error = function(error) {
    no_python(paste("pqlwcr needs Python 3.11 or later, and none could be started:", first_line(error)))
  })
}

first_line <- function(error) sub("\n.*", "", trimws(conditionMessage(error)))

backend <- function() {
  if (is.null(session$backend)) {
    start_python()
    here <- paste0("The Python at ", reticulate::py_config()$python)
    module <- tryCatch(reticulate::import("r_bridge._for_r"), error = function(error) {
      no_python(paste0(here, " lacks the Python package pqlwcr 0.3.0 or later (", first_line(error), ")."))
    })
    if (module$PROTOCOL != protocol) {
      no_python(paste(here, "has a version of pqlwcr that does not match this R package."))
    }
    session$backend <- module
  }
  session$backend
}

pqlwcr_available <- function() {
  tryCatch(!is.null(backend()), pqlwcr_python_error = function(error) FALSE)
}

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
  if (is.factor(value)) value <- as.character(value)
  if (is.list(value) && all(lengths(value) == 1)) value <- unlist(value)
  if (!is_constant(value)) {
    fail(name, " must be numbers, text, TRUE or FALSE, not a ", class(value)[1], ".")
  }
  if (anyNA(value)) fail(name, " holds NA. Give a value, or leave it out.")
  labels <- if (by_name) names(value)
  if (any(labels %in% c("", NA)) || anyDuplicated(labels)) {
    fail("Each value of ", name, " needs a name of its own, as in c(age = 2, sex = 1).")
  }
  value <- if (is.character(value)) as_utf8(as.vector(value)) else as.vector(value)
  if (length(labels)) return(stats::setNames(as.list(value), as_utf8(labels)))
  if (length(value) == 1) value else as.list(value)
}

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
python_object <- function(object) {
  require_class(object, "pqlwcr_result", "python_object")
  backend()
  state <- object$state
  if (is.null(state$live$model) || reticulate::py_is_null_xptr(state$live$model)) {
    model <- python("load", archive = state$archive, context = state$context, .quiet = TRUE)
    if (length(state$step)) model <- do.call(python, c("method", model = model, state$step, .quiet = TRUE))
    state$live$model <- model
  }
  state$live$model
}

ask <- function(object, action, ...) python(action, model = python_object(object), ...)

require_class <- function(object, class, caller) {
  if (!inherits(object, class)) {
    maker <- c(pqlwcr = "pqlwcr()", pqlwcr_inference = "infer()", pqlwcr_result = "pqlwcr(), refit() or infer()")
    fail(caller, "() needs the result of ", maker[[class]], ", not a ", class(object)[1], ".")
  }
}
