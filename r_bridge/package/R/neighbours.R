# Methods for other packages' generics. Each gives them the refit, whose estimates and errors belong
# together, and its degrees of freedom.

coeftest.pqlwcr_result <- function(x, vcov. = NULL, df = NULL, ...) {
  if (inherits(x, "pqlwcr_inference")) return(inference_tests(x))
  model <- refitted(x, "coeftest")
  if (is.null(df)) df <- degrees_of_freedom(model)
  lmtest::coeftest.default(model, vcov. = vcov., df = if (length(unique(df)) == 1) df[1] else df, ...)
}

inference_tests <- function(x) {
  table <- tidy(x, by_column = TRUE)
  values <- as.matrix(table[c("estimate", "std.error", "statistic", "p.value")])
  dimnames(values) <- list(table$term, c("Estimate", "Std. Error", "t value", "Pr(>|t|)"))
  structure(values, class = "coeftest", method = "Tests of coefficients that allow for the selection", nobs = x$nobs)
}

coefci.pqlwcr_result <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  if (inherits(x, "pqlwcr") || !is.null(vcov.) || !is.null(df)) x <- refitted(x, "coefci")
  if (!is.null(vcov.) || !is.null(df)) return(lmtest::coefci.default(x, parm, level, vcov., df, ...))
  if (is.null(parm)) confint(x, level = level) else confint(x, parm, level)
}

texreg_table <- function(model, ...) {
  table <- tidy(model, by_column = TRUE)
  table <- table[!is.na(table$estimate), ]
  counts <- c(`Num. obs.` = model$nobs, `Num. clusters` = model$n_clusters)
  getExportedValue("texreg", "createTexreg")(
    coef.names = table$term, coef = table$estimate, se = table$std.error, pvalues = table$p.value,
    gof.names = names(counts), gof = as.double(counts), gof.decimal = logical(length(counts))
  )
}

refit_mixed <- function(object, ...) getExportedValue("lme4", "refit")(object, ...)

# These packages have generics of their own, which hide our functions if they are attached later.
# texreg's is of R's other kind, and only some versions of ggeffects have one.
.onLoad <- function(libname, pkgname) {
  lend <- function(generic, method, classes = "pqlwcr_result") {
    function(package, ...) for (class in classes) registerS3method(generic, class, method, asNamespace(package))
  }
  hooks <- list(
    lme4 = lend("refit", refit.pqlwcr_result),
    emmeans = lend("contrast", contrast, c("pqlwcr_result", "pqlwcr_screen")),
    margins = lend("margins", function(model, ...) margins_of(model, ...)),
    ggeffects = function(package, ...) {
      if ("get_predictions" %in% getNamespaceExports(package)) lend("get_predictions", grid_predictions)(package)
    },
    texreg = function(package, ...) {
      place <- new.env(parent = globalenv())
      for (classes in list("pqlwcr", "pqlwcr_refit", "pqlwcr_inference", c("pqlwcr_gee", "pqlwcr_refit"))) {
        methods::setOldClass(c(classes, "pqlwcr_result"), where = place)
      }
      methods::setMethod(getExportedValue(package, "extract"), "pqlwcr_result", texreg_table, where = place)
    }
  )
  for (package in names(hooks)) {
    setHook(packageEvent(package, "onLoad"), hooks[[package]])
    if (isNamespaceLoaded(package)) hooks[[package]](package)
  }
}
