# Files, which Python reads.

pqlwcr_read <- function(path, ...) {
  if (!is_path(path)) fail("path must be the path of one file.")
  parts <- do.call(python, c("read", path = as_utf8(path.expand(path)), passed_on(...)))
  table <- list2DF(stats::setNames(lapply(parts$columns, restored_column), parts$names))
  if (anyDuplicated(parts$rows) || anyNA(parts$rows)) return(cbind(row_name = parts$rows, table)) # R forbids such row names
  `row.names<-`(table, parts$rows)
}

is_path <- function(value) is.character(value) && length(value) == 1 && is.null(dim(value))

restored_column <- function(parts) {
  values <- unname(parts$values)
  day <- 24 * 60 * 60
  switch(parts$kind,
    factor = factor(values, seq_along(parts$levels), parts$levels, ordered = parts$ordered),
    time = if (all(values %% day == 0, na.rm = TRUE)) .Date(values / day) else .POSIXct(values, "UTC"),
    duration = as.difftime(values / day, units = "days"),
    values
  )
}
