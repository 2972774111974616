# What saveRDS() wrote gives the same answers in a new process, whatever its locale.
named <- teeth
names(named)[names(named) == "x3"] <- "gr\u00f6\u00dfe"
levels(named$arm)[4] <- "h\u00f6her"
degree <- 2
fits <- list(
  pqlwcr(y ~ poly(x1, degree) + x2 + arm | id, named, n_resamples = 20, na.action = na.exclude),
  weighted(Surv(time, event) ~ x1 + x2 + strata(arm) | id / tooth, named),
  weighted(grade ~ x1 + x2 | id, named, "ordinal"),
  weighted(y ~ x1 + x2 | id, named, corstr = "ar1", time = "day")
)
objects <- lapply(fits, function(fit) list(fit = fit, refit = refit(fit, correction = FALSE, ties = if (fit$family == "cox") "efron"), tests = infer(fit, "x2")))
saveRDS(list(objects = objects, data = named), file <- tempfile())

questions <- "c(
  lapply(saved$objects, function(o) list(
    vcov(o$refit), confint(o$tests), predict(o$fit, saved$data), predict(o$fit), tidy(o$fit),
    coef(infer(o$fit)), alternatives(o$fit), residuals(o$fit)
  )),
  list(predict(saved$objects[[2]]$fit, saved$data[1:3, ], 'survival', 5)),
  list(coef(pqlwcr(y ~ arm + log(`gr\u00f6\u00dfe` + 9) | id, saved$data, method = 'weighted')))
)"
saved <- readRDS(file)
saved$objects <- objects
same(in_new_r(c(sprintf("saved <- readRDS(%s)", deparse(file)), questions), "LC_ALL=C"), eval(str2lang(questions)))
