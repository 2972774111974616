# The two spellings of a column: Python's sex[T.f] and Intercept, and R's sexf and (Intercept).

# Return each column's `python` and `r` name, and the label of its `term` in R.
r_columns <- function(model, state) {
  parts <- python("columns", model = model)
  distinct <- parts[!duplicated(parts$variable), ]
  spelt <- Map(r_variable, distinct$variable, as.logical(distinct$is_call), MoreArgs = list(state = state))
  spelt <- matrix(as.character(unlist(spelt)), 2)[, match(parts$variable, distinct$variable), drop = FALSE]
  column <- factor(parts$column, unique(parts$column))
  joined <- function(texts) vapply(split(texts, column), paste, "", collapse = ":", USE.NAMES = FALSE)
  suffixes <- ifelse(nzchar(parts$part), parts$part, spelt[2, ])
  data.frame(
    python = c("Intercept", levels(column)),
    r = c("(Intercept)", joined(paste0(spelt[1, ], suffixes))),
    term = c(NA, joined(spelt[1, ]))
  )
}

# Return a variable as R writes it, and what follows it if it is a logical or part of a matrix.
r_variable <- function(text, is_call, state) {
  suffix <- ""
  for (block in names(state$blocks)) {
    if (!text %in% state$blocks[[block]]) next
    suffix <- substring(text, nchar(block) + 2)
    text <- block
  }
  if (is_call) {
    for (name in names(state$computed)) text <- gsub(paste0("`", name, "`"), name, text, fixed = TRUE)
    value <- tryCatch(suppressWarnings(eval(str2lang(text), utils::head(state$data), list2env(as.list(state$context)))), error = identity)
  } else {
    value <- state$data[[text]]
    if (!text %in% names(state$computed) && make.names(text) != text) text <- paste0("`", text, "`")
  }
  c(text, if (is.logical(value) && !nzchar(suffix)) "TRUE" else suffix)
}

columns_of <- function(object) {
  live <- object$state$live
  if (is.null(live$columns)) live$columns <- r_columns(python_fit(object), with_data(object, required = FALSE))
  live$columns
}

# `names` is the argument; without it the fit's own holds, and without that the option.
wants_r_names <- function(object, names) {
  choice <- c(names, object$state[["names"]], getOption("pqlwcr.names"), "python")[1]
  if (!tolower(choice) %in% c("r", "python")) fail("names must be \"R\" or \"python\", not ", deparse1(choice), ".")
  tolower(choice) == "r"
}

translate <- function(labels, from, to) {
  places <- match(labels, from)
  replace(labels, !is.na(places), to[places[!is.na(places)]])
}

# Python's names for columns, in the spelling that is wanted.
spell <- function(labels, object, names = NULL) {
  if (!wants_r_names(object, names)) return(labels)
  translate(labels, columns_of(object)$python, columns_of(object)$r)
}

spell_table <- function(table, object, names = NULL) {
  for (column in intersect(c("term", "alternative"), colnames(table))) {
    table[[column]] <- spell(table[[column]], object, names)
  }
  table
}

# The names that differ, for the texts and pictures that Python makes.
renamed <- function(object, names = NULL) {
  if (!wants_r_names(object, names)) return(NULL)
  columns <- columns_of(object)
  differs <- columns$python != columns$r
  stats::setNames(as.list(columns$r[differs]), columns$python[differs])
}

# Names in either spelling, or values by such names, in Python's.
in_python_spelling <- function(value, columns) {
  columns <- columns[!columns$r %in% columns$python, ]
  convert <- function(labels) if (is.character(labels)) translate(labels, columns$r, columns$python) else labels
  if (!is.null(names(value))) return(stats::setNames(value, convert(names(value))))
  if (is.list(value)) lapply(value, convert) else convert(value)
}

# The same for the names in a text such as "armhigh - armlow", which get backticks.
text_in_python_spelling <- function(text, columns) {
  present <- columns$r[columns$r != columns$python & vapply(columns$r, grepl, NA, text, fixed = TRUE)]
  if (!length(present) || text %in% columns$python) return(text)
  choices <- paste0("\\Q", present[order(-nchar(present))], "\\E", collapse = "|")
  places <- gregexpr(paste0("(?<![\\w.])(", choices, ")(?![\\w.])|`[^`]*`"), text, perl = TRUE)
  found <- regmatches(text, places)[[1]]
  found <- ifelse(found %in% present, found, gsub("`", "", found, fixed = TRUE))
  regmatches(text, places) <- list(sprintf("`%s`", in_python_spelling(found, columns)))
  text
}
