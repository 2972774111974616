# A data frame on its way to Python, which reads it from a file of R's own format.

as_frame <- function(data, name = "data") {
  if (!is.data.frame(data)) {
    fail(name, " must be a data frame, not a ", class(data)[1], ". Convert it with as.data.frame().")
  }
  class(data) <- "data.frame"
  data
}

is_imputed <- function(data) {
  is_list <- is.list(data) && !is.data.frame(data) && length(data) > 0
  inherits(data, "mids") || (is_list && all(vapply(data, is.data.frame, NA)))
}

# Stack mice's data sets, or a list of them, and number them in the column .imp.
stacked <- function(sets) {
  if (inherits(sets, "mids")) {
    if (!requireNamespace("mice", quietly = TRUE)) fail("A mids object needs the package mice. Install it.")
    sets <- mice::complete(sets, "all")
  }
  sets <- lapply(unname(sets), as_frame)
  if (!all(vapply(sets, function(set) setequal(names(set), names(sets[[1]])), NA))) {
    fail("The imputed data sets differ in their columns. Give each the same ones.")
  }
  whole <- do.call(rbind, c(sets, make.row.names = FALSE))
  whole$.imp <- rep(seq_along(sets), vapply(sets, nrow, 0L))
  whole
}

# Return the columns as a plain list. `blocks` has the columns that each matrix was split into.
flat_columns <- function(data) {
  labels <- as_utf8(as.character(names(data)))
  is_block <- vapply(data, function(column) is.matrix(column) && ncol(column) > 1, NA)
  parts <- Map(function(column, label, split) {
    if (!split) return(stats::setNames(list(as_column(column)), label))
    column <- unclass(column)
    places <- seq_len(ncol(column))
    headings <- if (is.null(colnames(column))) places else as_utf8(colnames(column))
    headings <- ifelse(headings %in% c("", NA), places, headings)
    stats::setNames(lapply(places, function(j) as_column(unname(column[, j]))), paste0(label, ".", headings))
  }, unname(as.list(data)), labels, is_block)
  list(
    columns = do.call(c, c(list(list()), parts)),
    blocks = stats::setNames(lapply(parts[is_block], names), labels[is_block])
  )
}

# As in lm(), text is a factor with sorted levels, and a date is its number of days.
as_column <- function(column) {
  if (is.character(column)) column <- factor(as.vector(column))
  if (is.factor(column)) attr(column, "levels") <- as_utf8(levels(column))
  if (inherits(column, c("Date", "difftime"))) column <- as.numeric(column)
  column
}

write_columns <- function(columns, n_rows, folder = tempdir()) {
  if (!length(columns)) columns <- list(`(none)` = numeric(n_rows))
  file <- tempfile(tmpdir = folder, fileext = ".rds")
  saveRDS(structure(columns, class = "data.frame", row.names = .set_row_names(n_rows)), file, compress = FALSE)
  as_utf8(file)
}

# Write new rows for a model, with the terms that R computes. The caller removes the file.
write_new_rows <- function(object, newdata) {
  newdata <- with_computed(newdata, object$state$computed, formula_home(object$formula, object$state$given))
  write_columns(flat_columns(newdata)$columns, nrow(newdata))
}

warn_of_contrasts <- function(columns, variables) {
  used <- if ("." %in% variables) columns else columns[names(columns) %in% variables]
  coded <- names(Filter(function(column) !is.null(attr(column, "contrasts")), used))
  if (length(coded)) {
    warn(
      "The contrasts that are set on ", toString(coded), " are not used: each level is compared ",
      "with the first. Name other contrasts in the formula, as in C(", coded[1], ", contr.sum)."
    )
  }
}
