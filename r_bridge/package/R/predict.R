# What a model says of new rows, and of those that it was fitted to.

fitted.pqlwcr_result <- function(object, ...) {
  no_more(...)
  require_model(object, "fitted")
  stats::napredict(object$na.action, object$fitted.values)
}

residuals.pqlwcr_result <- function(object, type = NULL, ...) {
  no_more(...)
  require_model(object, "residuals")
  own <- if (object$family == "cox") "martingale" else "response"
  if (!is.null(type) && !identical(type, own)) fail("This model's only residuals have type = \"", own, "\".")
  stats::naresid(object$na.action, object$residuals)
}

predict.pqlwcr_result <- function(object, newdata = NULL, type = "response", times = NULL, interval = FALSE, ...,
                                  level = 0.95, se.fit = FALSE) {
  no_more(...)
  require_model(object, "predict")
  form <- interval_form(interval)
  if (form == "none" && !se.fit) return(predictions(object, newdata, type, times))
  table <- predictions(refitted(object, "predict"), newdata, type, times, interval = TRUE, level = plain(level, "level"))
  if (is.data.frame(table) || (form == "table" && !se.fit)) return(table)
  column <- function(name) stats::setNames(table[, name], rownames(table))
  fit <- column("estimate")
  if (form != "none") fit <- cbind(fit = fit, lwr = column("conf.low"), upr = column("conf.high"))
  if (se.fit) list(fit = fit, se.fit = column("std.error"), df = stats::df.residual(object)) else fit
}

interval_form <- function(interval) {
  if (isTRUE(interval)) return("table")
  if (isFALSE(interval)) return("none")
  forms <- c("none", "confidence")
  if (length(interval) != 1 || is.na(pmatch(interval, forms))) {
    fail("interval must be \"confidence\", \"none\", TRUE or FALSE. A marginal model has none for a new response.")
  }
  forms[pmatch(interval, forms)]
}

predictions <- function(object, newdata, type, times, ...) {
  file <- NULL
  if (!is.null(newdata)) {
    if (is.list(newdata) && !is.data.frame(newdata)) newdata <- as.data.frame(newdata, check.names = FALSE)
    file <- write_new_rows(object, as_frame(newdata, "newdata"))
    on.exit(unlink(file))
  }
  others <- c(lp = "link", prob = "probability", probs = "probability", if (object$family == "cox") c(risk = "response"))
  if (isTRUE(type %in% names(others))) type <- others[[type]]
  values <- ask(object, "predict", data = file, kind = plain(type, "type"), times = plain(times, "times"), ...)
  row_names <- if (is.null(newdata)) object$state$row_names else attr(newdata, "row.names")
  if (...length() && type == "survival") return(cbind(row = row_names[attr(values, "index")], as_table(values)))
  if (is.data.frame(values)) {
    values <- as_matrix(values)
    rownames(values) <- row_names[as.integer(rownames(values))]
    if (...length()) colnames(values) <- chartr("_", ".", colnames(values))
  } else {
    names(values) <- row_names[as.integer(names(values))]
  }
  if (is.null(newdata)) stats::napredict(object$na.action, values) else values
}
