# One design for many responses.

screen <- function(formula, data, responses, family = NULL, ..., sample = NULL, layer = NULL, subset = NULL,
                   weights = NULL, offset = NULL, context = NULL, names = NULL) {
  if (missing(formula) || is.numeric(formula)) { # the call is meant for the function that this one masks
    return(eval(`[[<-`(sys.call(), 1, quote(graphics::screen)), parent.frame()))
  }
  formula <- model_formula(formula, parent.frame())
  refuse_cluster_argument(formula, substitute(list(...)))
  wants_r_names(NULL, names)
  if (missing(data)) fail("Give the samples as data, and the table of responses as responses.")
  tables <- screen_tables(data, if (!missing(responses)) responses, layer)
  data <- tables$data
  left <- formula[[2]]
  is_compositional <- calls_one_of(left, c("clr", "logcounts"))
  if (is_compositional) formula[[2]] <- quote(.) # R must not compute it, though it may have a function of that name
  imputations <- NULL # model_request() reads these two
  na.action <- stats::na.omit
  request <- model_request(environment(), parent.frame(), passed_on(...), keeps_all_rows = TRUE)
  if (is_compositional) request$text <- paste0(deparse1(left), substring(request$text, 2))

  state <- c(request$state, list(request = request, responses = tables$responses, names = names, live = new.env()))
  model <- state$live$fit <- send_screen(state)
  structure(list(text = python("screen_summary", model = model), table = whole_table(model), state = state), class = "pqlwcr_screen")
}

whole_table <- function(model) as_table(python("method", model = model, name = "tidy"))

# A screen is quick, so one that was saved runs again when Python is next asked about it.
repeat_screen <- function(object) {
  model <- send_screen(object$state, .quiet = TRUE)
  if (!isTRUE(all.equal(whole_table(model)$p.value, object$table$p.value, tolerance = 1e-4))) {
    warn(
      "This screen was saved by a version whose tests differ. Its printed summary and whole table are the saved ones, ",
      "but all else is computed anew. Run screen() again, so that they agree."
    )
  }
  model
}

send_screen <- function(state, ...) {
  request <- state$request
  dir.create(folder <- tempfile())
  on.exit(unlink(folder, recursive = TRUE))
  python(
    "screen", formula = request$text, data = write_columns(request$columns, length(state$row_names), folder),
    samples = texts(state$row_names), kept = if (!is.null(request$kept)) as.list(request$kept - 1L),
    responses = Filter(Negate(is.null), response_parts(state$responses, length(state$row_names), folder)),
    options = as_dict(request$options), ...
  )
}

term_of <- function(object, term) {
  if (is.null(term)) fail("Name the term, as in term = \"week:arm\".")
  term <- plain(term, "term")
  columns <- columns_of(object)
  is_contrast <- is.character(term) && !term %in% c(columns$r, columns$term) && grepl("[-+=]", term)
  if (is_contrast) text_in_python_spelling(term, columns) else in_python_spelling(term, columns)
}

screen_contrast <- function(object, contrasts, conf.level = 0.95, ...) {
  no_more(...)
  texts <- contrast_texts(object, contrasts)
  table <- as_table(ask(object, "screen_contrast", contrasts = as.list(texts), level = plain(conf.level, "conf.level")))
  table$term <- translate(table$term, texts, unname(contrasts))
  table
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
