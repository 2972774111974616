# Results as data frames. Other packages pass these arguments that only some models know, so they
# ignore the rest.

tidy.pqlwcr_result <- function(x, conf.int = TRUE, conf.level = 0.95, exponentiate = FALSE,
                               all_terms = FALSE, by_column = FALSE, ..., names = NULL) {
  table <- as_table(ask(
    x, "tidy",
    level = plain(conf.level, "conf.level"), exponentiate = plain(exponentiate, "exponentiate"),
    all_terms = if (inherits(x, "pqlwcr")) plain(all_terms, "all_terms"),
    by_column = if (inherits(x, "pqlwcr_inference")) plain(by_column, "by_column")
  ))
  table <- spell_table(paired(table), x, names)
  if (conf.int) table else table[setdiff(colnames(table), c("conf.low", "conf.high"))]
}

# Every table maker takes `std.error` for that of `estimate`. So where there is a refit, its
# estimate stands there, and the penalized one in a column of its own.
paired <- function(table) {
  if (is.null(table$refit.estimate) || !is.null(table$penalized.estimate)) return(table)
  table$penalized.estimate <- table$estimate
  has_refit <- !is.na(table$refit.estimate)
  table$estimate[has_refit] <- table$refit.estimate[has_refit]
  table
}

glance.pqlwcr_result <- function(x, ...) {
  if (inherits(x, "pqlwcr_inference")) {
    return(data.frame(nobs = x$nobs, n.tested = sum(!is.na(x$summary$coefficients$p.value))))
  }
  row <- data.frame(
    method = if (inherits(x, "pqlwcr")) x$method else if (is_selected(x)) "refit" else "gee", family = x$family, link = x$link,
    theta = if (is.null(x$theta)) NA_real_ else as.double(x$theta),
    correlation = if (is.null(x$correlation)) NA_real_ else x$correlation,
    n.selected = length(x$selected), n.clusters = x$n_clusters, nobs = x$nobs,
    df.residual = tryCatch(suppressWarnings(stats::df.residual(x)), pqlwcr_error = function(error) NA_real_)
  )
  if (!is_selected(x)) row$n.selected <- NULL
  row
}

augment.pqlwcr_result <- function(x, data = NULL, newdata = NULL, type.predict = "response", se_fit = FALSE,
                                  interval = "none", conf.level = 0.95, ...) {
  require_model(x, "augment")
  if (!type.predict %in% c("response", "link", "lp", "risk")) fail("type.predict must be \"response\" or \"link\".")
  has_interval <- interval_form(interval) != "none"
  if (se_fit || has_interval) x <- refitted(x, "augment")
  rows <- if (!is.null(newdata)) newdata else if (!is.null(data)) data else fitted_rows(x)
  if (is.null(newdata)) {
    # Every row of the data gets a value, or only those that were fitted.
    if (!nrow(rows) %in% c(length(x$residuals), length(x$state$row_names))) {
      fail("data must have the rows that the model was given. Give other rows as newdata.")
    }
    if (!is.null(x$na.action)) class(x$na.action) <- if (nrow(rows) == length(x$residuals)) "omit" else "exclude"
  }
  rows$.fitted <- unname(predict(x, newdata, type.predict))
  if (se_fit || has_interval) {
    table <- predict(x, newdata, type.predict, interval = TRUE, level = conf.level)
    if (has_interval) rows$.lower <- unname(table[, "conf.low"])
    if (has_interval) rows$.upper <- unname(table[, "conf.high"])
    if (se_fit) rows$.se.fit <- unname(table[, "std.error"])
  }
  if (is.null(newdata)) rows$.resid <- unname(residuals(x))
  rows
}
