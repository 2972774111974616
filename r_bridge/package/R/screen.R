# One design for many responses.

screen <- function(formula, data, responses, family = NULL, ..., weights = NULL, offset = NULL, context = NULL,
                   names = NULL) {
  if (missing(formula) || is.numeric(formula)) { # the call is meant for the function that this one masks
    return(eval(`[[<-`(sys.call(), 1, quote(graphics::screen)), parent.frame()))
  }
  formula <- model_formula(formula, parent.frame())
  refuse_cluster_argument(formula, substitute(list(...)))
  wants_r_names(NULL, names)
  if (missing(data) || missing(responses)) fail("Give the samples as data, and the table of responses as responses.")
  data <- as_frame(data)
  left <- formula[[2]]
  is_log_ratio <- calls_one_of(left, "clr")
  if (is_log_ratio) formula[[2]] <- quote(.) # R must not compute it, though it may have a clr()
  subset <- imputations <- NULL # model_request() reads these three
  na.action <- stats::na.omit
  request <- model_request(environment(), parent.frame(), passed_on(...))
  if (is_log_ratio) request$text <- paste0(deparse1(left), substring(request$text, 2))

  state <- c(request$state, list(request = request, responses = responses, names = names, live = new.env()))
  model <- state$live$fit <- send_screen(state)
  shown <- python("screen_summary", model = model)
  structure(list(text = shown, table = as_table(python("method", model = model, name = "tidy")), state = state),
            class = "pqlwcr_screen")
}

# A screen is quick, so one that was saved runs again when Python is next asked about it.
send_screen <- function(state, ...) {
  request <- state$request
  responses <- state$responses
  files <- write_columns(request$columns, length(state$row_names))
  on.exit(unlink(files))
  if (is.character(responses) && is.null(dim(responses))) {
    table <- list(columns = as.list(as_utf8(responses)))
  } else if (is.data.frame(responses)) {
    files[2] <- write_columns(flat_columns(as_frame(responses))$columns, nrow(responses))
    table <- list(file = files[2], rows = if (.row_names_info(responses) > 0) texts(row.names(responses)))
  } else {
    table <- matrix_parts(responses, length(state$row_names))
  }
  python(
    "screen", formula = request$text, data = files[1], samples = texts(state$row_names),
    responses = Filter(Negate(is.null), table), options = as_dict(request$options), ...
  )
}

# Responses without names are numbered from 1.
matrix_parts <- function(responses, n_samples) {
  if (inherits(responses, "Matrix")) responses <- as.matrix(responses)
  if (!is.matrix(responses) || !(is.numeric(responses) || is.logical(responses)) || !length(responses)) {
    fail("responses must be a numeric matrix, a data frame, or the names of columns of the data.")
  }
  labels <- list(rownames(responses), colnames(responses))
  side <- if (nrow(responses) == n_samples) 2 else 1
  if (is.null(labels[[side]])) labels[[side]] <- paste0("V", seq_len(dim(responses)[side]))
  list(numbers = as_bytes(responses), width = ncol(responses), rows = texts(labels[[1]]), columns = texts(labels[[2]]))
}

texts <- function(labels) if (!is.null(labels)) as.list(as_utf8(as.character(labels)))

term_of <- function(object, term) {
  if (is.null(term)) fail("Name the term, as in term = \"week:arm\".")
  in_python_spelling(plain(term, "term"), columns_of(object))
}

print.pqlwcr_screen <- function(x, ..., names = NULL) {
  print(summary(x, names = names))
  invisible(x)
}

summary.pqlwcr_screen <- function(object, fdr = 0.1, ..., names = NULL) {
  no_more(...)
  text <- object$text
  if (!missing(fdr) || wants_r_names(object, names)) {
    text <- ask(object, "screen_summary", fdr = plain(fdr, "fdr"), renamed = renamed(object, names))
  }
  structure(list(text = text), class = "summary.pqlwcr")
}

tidy.pqlwcr_screen <- function(x, term = NULL, conf.level = 0.95, ..., names = NULL) {
  table <- x$table
  if (!is.null(term) || !missing(conf.level)) {
    term <- if (!is.null(term)) term_of(x, term)
    table <- as_table(ask(x, "screen_table", term = term, level = plain(conf.level, "conf.level")))
  }
  spell_table(table, x, names)
}

plot.pqlwcr_screen <- function(x, term = NULL, response = NULL, top = 8, fdr = 0.1, ...) {
  invisible(show_picture(x, name = "plot", term = term_of(x, term), response = response, top = top, fdr = fdr, ...))
}
