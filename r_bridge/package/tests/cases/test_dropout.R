# Visits on a schedule, which patients leave. The levels' order is not the alphabet's.
weeks <- c("2", "10", "30")
trial <- data.frame(id = rep(1:60, each = 3), t = 0:2, week = factor(weeks, weeks), y = rep(rnorm(60), each = 3) + rnorm(180))
trial <- trial[trial$t <= trial$id %% 4, ]

fit <- weighted(y ~ t | id, trial, estimand = "planned", time = week, unpenalized = ~t)
theirs <- nlme::gls(y ~ t, trial, nlme::corSymm(form = ~ I(t + 1) | id), nlme::varIdent(form = ~ 1 | week), method = "ML")
same(coef(fit, names = "R"), coef(theirs), 1e-3)
same(dimnames(fit$covariance), list(weeks, weeks))
same(unname(fit$covariance), matrix(nlme::getVarCov(theirs, individual = "2"), 3), 1e-3)
same(summary(emmeans::emtrends(fit, ~1, "t"))$SE, tidy(fit)$std.error[2], 1e-6)

serial <- function(...) suppressWarnings(weighted(y ~ t | id, trial, corstr = "ar1", ...)) # of dropout
same(serial(time = week)$correlation, serial(time = t)$correlation)
refused(serial(time = as.character(week)), "holds text")
growth <- weighted(y ~ t | id, trial, estimand = "planned", corstr = "growth", time = t)
stopifnot(is.null(serial(time = t)$covariance), isSymmetric(growth$covariance))

grDevices::pdf(NULL)
points <- plot(fit, "dropout")
grDevices::dev.off()
same(points$y[points$series == 1], mean(trial$y[trial$id %% 4 == 0]))
