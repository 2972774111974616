# What a model says of a variable or a term. For a selection, all of it is the refit's.

margins <- function(object, ...) {
  if (missing(object)) return(masked("margins")(...))
  if (inherits(object, "pqlwcr_result")) margins_of(object, ...) else masked("margins")(object, ...)
}

contrast <- function(object, ...) {
  if (missing(object)) return(masked("contrast")(...))
  if (inherits(object, "pqlwcr_screen")) return(screen_contrast(object, ...))
  if (inherits(object, "pqlwcr_result")) contrast_of(object, ...) else masked("contrast")(object, ...)
}

icc <- function(object, ...) {
  if (missing(object)) return(masked("icc")(...))
  if (inherits(object, "pqlwcr_result")) icc_of(object, ...) else masked("icc")(object, ...)
}

# Other packages have functions of these names, which must go on working for their own objects.
masked <- function(name) {
  for (place in setdiff(search(), "package:pqlwcr")) {
    found <- get0(name, as.environment(place), mode = "function", inherits = FALSE)
    if (!is.null(found) && !identical(environment(found), topenv())) return(found)
  }
  fail(name, "() needs the result of gee(), pqlwcr() or refit().")
}

icc_of <- function(object, conf.level = 0.95, ...) {
  no_more(...)
  effect_table(ask(refitted(object, "icc"), "icc", level = plain(conf.level, "conf.level")))
}

margins_of <- function(object, variable, by = NULL, at = NULL, compare = "difference", ...) {
  averages(object, "margins", variable, by = by, at = at, compare = compare, ...)
}

means <- function(object, variable, at = NULL, by = NULL, pairwise = FALSE, ..., conf.level = 0.95) {
  averages(object, "means", variable, at = at, by = by, pairwise = pairwise, ..., conf.level = conf.level)
}

averages <- function(object, name, variable, by, at, ...) {
  model <- refitted(object, name)
  if (missing(variable)) fail("Name a variable, as in ", name, "(fit, \"age\").")
  require_followed(model, variable, at)
  effect_table(ask_effects(model, name, variable = variable, by = by, at = at, ...))
}

ask_effects <- function(model, name, ..., conf.level = 0.95) {
  if ("level" %in% ...names()) fail("The confidence level is called conf.level here.")
  question <- list("effects", model = python_object(model), name = name, level = plain(conf.level, "conf.level"))
  do.call(python, c(question, passed_on(...)))
}

# Python follows a variable through the terms that it computes, but not through those that R does.
require_followed <- function(object, variable, at) {
  changed <- c(unlist(plain(variable, "variable")), names(at))
  for (name in names(object$state$computed)) {
    read <- setdiff(intersect(object$state$computed[[name]]$reads, changed), name)
    if (length(read) && any(grepl(name, c(object$selected, deparse1(offsets(object))), fixed = TRUE))) {
      fail(
        "R computes ", name, ", so ", read[1], " cannot be followed through it. Use emmeans or predict(), ",
        "or write that term with the functions that ?pqlwcr lists."
      )
    }
  }
}

# A table with broom's names, in which the data's columns keep their own.
effect_table <- function(frame) {
  is_ours <- names(frame) %in% c("std_error", "p_value", "conf_low", "conf_high", "df_numerator", "df_denominator")
  names(frame)[is_ours] <- chartr("_", ".", names(frame)[is_ours])
  structure(frame, index = NULL)
}

contrast_of <- function(object, contrasts, exponentiate = FALSE, ...) {
  model <- refitted(object, "contrast")
  texts <- contrast_texts(model, contrasts)
  table <- as_table(ask_effects(model, "contrast", contrasts = texts, exponentiate = exponentiate, ...))
  if (nrow(table) == length(contrasts)) table$contrast <- unname(contrasts)
  table
}

contrast_texts <- function(object, contrasts) {
  if (missing(contrasts) || !is.character(contrasts)) fail("Give the contrasts as text, as in \"armhigh - armlow\".")
  vapply(as_utf8(contrasts), text_in_python_spelling, "", columns_of(object), USE.NAMES = FALSE)
}

test_terms <- function(object) as_table(ask_method(refitted(object, "test_terms"), "test_terms"))

anova.pqlwcr_result <- function(object, ..., test = NULL) {
  if (!is.null(test)) warn("test is not used: these are always cluster-robust Wald tests.")
  models <- lapply(list(object, ...), refitted, "anova")
  if (length(models) == 1) {
    tests <- test_terms(models[[1]])
    heading <- paste0("Wald tests of each term, given the other ", if (is_selected(object)) "selected ", "ones")
  } else {
    tests <- do.call(rbind, Map(nested_test, models[-length(models)], models[-1]))
    tests$term <- paste(seq_len(nrow(tests)), "against", seq_len(nrow(tests)) + 1)
    labels <- vapply(models, function(model) deparse1(stats::formula(stats::terms(model))), "")
    title <- paste0("Wald tests between the ", if (any(vapply(models, is_selected, NA))) "selected ", "models")
    heading <- c(title, paste0("Model ", seq_along(models), ": ", labels))
  }
  anova_table(tests, heading)
}

anova_table <- function(tests, heading) {
  notes <- paste0(tests$term, ": ", tests[["note"]])[nzchar(tests[["note"]])]
  headings <- c(df = "Df", df.denominator = "DenDF", statistic = "Chisq", p.value = "Pr(>F)")
  headings <- headings[names(headings) %in% names(tests)]
  table <- structure(tests[names(headings)], names = unname(headings), row.names = as.character(tests$term))
  structure(table, heading = c(heading, notes, ""), class = c("anova", "data.frame"))
}

nested_test <- function(first, second) {
  facts <- function(model) list(model$formula[[2]], model$family, model$link, names(model$residuals), model$n_clusters)
  if (!identical(facts(first), facts(second))) fail("The models differ in their response, family, rows or clusters.")
  pair <- list(first, second)[order(lengths(list(first$in_model, second$in_model)))]
  extra <- setdiff(pair[[2]]$in_model, pair[[1]]$in_model)
  if (!length(extra) || !all(pair[[1]]$in_model %in% pair[[2]]$in_model)) {
    advice <- if (is_selected(pair[[2]])) "Keep the terms in with unpenalized." else "Add terms to the smaller one's formula."
    fail("Neither model has all of the other's columns and more. ", advice)
  }
  joint_test(pair[[2]], outer(extra, pair[[2]]$in_model, "=="))
}
