# The containers of a screen's responses, on their way to Python. The other end is r_bridge._for_r.responses.

# Return the `data` as a data frame, and the `responses` in a form that needs no file and no other package.
screen_tables <- function(data, responses, layer) {
  if (is_experiment(data)) {
    if (is.null(responses)) {
      own <- experiment_parts(data, layer)
      return(list(data = own$samples, responses = structure(own["values"], class = "pqlwcr_experiment")))
    }
    data <- samples_of(data)
  }
  if (is.null(responses) && is_h5ad(data)) responses <- data
  if (is.null(responses)) fail("Give the table of responses, as in responses = genes.")
  data <- if (is_path(data)) pqlwcr_read(data) else as_frame(data)
  if (is_experiment(responses)) return(list(data = data, responses = experiment_parts(responses, layer)))
  if (!is.null(layer) && !is_h5ad(responses)) {
    fail("layer chooses an assay of a SummarizedExperiment, or a layer of an .h5ad file. Leave it out.")
  }
  if (is_path(responses) && !responses %in% names(data)) responses <- file_parts(responses, layer)
  list(data = data, responses = responses)
}

is_h5ad <- function(value) is_path(value) && grepl("[.]h5ad$", value, ignore.case = TRUE)

is_experiment <- function(value) inherits(value, c("SummarizedExperiment", "DGEList"))

# Columns of lists and nested tables describe no sample that a formula could use.
samples_of <- function(experiment) {
  samples <- if (inherits(experiment, "DGEList")) experiment$samples else SummarizedExperiment::colData(experiment)
  columns <- lapply(as.list(samples), function(column) if (inherits(column, "Rle")) as.vector(column) else column)
  frame <- list2DF(Filter(is.atomic, columns), nrow(samples))
  if (!anyDuplicated(row.names(samples))) row.names(frame) <- row.names(samples)
  frame
}

# `values` has a row for each response, and a column for each row of `samples`.
experiment_parts <- function(experiment, layer) {
  assays <- if (inherits(experiment, "DGEList")) list(counts = experiment$counts) else SummarizedExperiment::assays(experiment)
  if (!length(assays)) fail("The SummarizedExperiment has no assay. Give the table of responses as responses.")
  if (is.null(layer)) layer <- 1
  if (length(layer) != 1 || !layer %in% if (is.numeric(layer)) seq_along(assays) else names(assays)) {
    choices <- if (is.null(names(assays))) seq_along(assays) else dQuote(names(assays), FALSE)
    fail("There is no assay ", deparse1(layer), ". Choose layer from ", toString(choices), ".")
  }
  structure(list(values = as.matrix(assays[[layer]]), samples = samples_of(experiment)), class = "pqlwcr_experiment")
}

file_parts <- function(path, layer) {
  if (!utils::file_test("-f", path)) {
    fail("responses is \"", path, "\", which is neither a column of the data nor a file. Check its spelling.", class = "pqlwcr_data_error")
  }
  parts <- list(name = basename(path), bytes = readBin(path, "raw", file.size(path)), layer = plain(layer, "layer"))
  structure(parts, class = "pqlwcr_file")
}

# Return the arguments of Python's read_responses(). Any files go into the folder.
response_parts <- function(responses, n_samples, folder) {
  write_frame <- function(frame) write_columns(flat_columns(frame)$columns, nrow(frame), folder)
  if (inherits(responses, "pqlwcr_file")) {
    writeBin(responses$bytes, path <- file.path(folder, responses$name))
    list(kind = "file", path = as_utf8(path), layer = responses$layer)
  } else if (inherits(responses, "pqlwcr_experiment")) {
    values <- responses$values
    list(
      kind = "experiment", numbers = matrix_bytes(values), width = ncol(values), columns = texts(colnames(values)),
      rows = texts(if (is.null(rownames(values))) numbered(nrow(values)) else rownames(values)),
      file = if (!is.null(responses$samples)) write_frame(responses$samples)
    )
  } else if (is.character(responses) && is.null(dim(responses))) {
    list(kind = "columns", columns = texts(responses))
  } else if (is.data.frame(responses)) {
    list(kind = "frame", file = write_frame(as_frame(responses)), rows = if (.row_names_info(responses) > 0) texts(row.names(responses)))
  } else {
    matrix_parts(if (inherits(responses, "Matrix")) as.matrix(responses) else responses, n_samples)
  }
}

# Responses without names are numbered from 1.
matrix_parts <- function(responses, n_samples) {
  numbers <- matrix_bytes(responses)
  labels <- list(rownames(responses), colnames(responses))
  holds_samples <- dim(responses) == n_samples & c(TRUE, nrow(responses) != n_samples)
  for (side in which(!holds_samples & lengths(labels) == 0)) labels[[side]] <- numbered(dim(responses)[side])
  list(kind = "matrix", numbers = numbers, width = ncol(responses), rows = texts(labels[[1]]), columns = texts(labels[[2]]))
}

matrix_bytes <- function(values) {
  if (!is.matrix(values) || !(is.numeric(values) || is.logical(values)) || !length(values)) {
    fail("responses must be a numeric matrix, a data frame, a SummarizedExperiment, a DGEList, a path, or the names of columns of the data.")
  }
  as_bytes(values)
}

numbered <- function(count) paste0("V", seq_len(count))

texts <- function(labels) if (!is.null(labels)) as.list(as_utf8(as.character(labels)))
