# Other packages get our numbers, with our degrees of freedom, and an estimate beside its own error.
fit <- pqlwcr(y ~ x1 + x2 + x3 + arm | id, teeth, n_resamples = 30, unpenalized = "arm")
model <- refit(fit)
ours <- tidy(model)
numbers <- function(table) unname(as.matrix(table[c("estimate", "std.error", "statistic", "p.value")]))
stopifnot(max(abs(coef(fit, complete = FALSE) - coef(model))) > 0.01)

refused(vcov(fit), "give refit(fit)", "pqlwcr_warning")
same(numbers(broom::tidy(fit)), numbers(ours))
same(tidy(fit)$penalized.estimate, unname(coef(fit, complete = FALSE)))
same(unname(lmtest::coeftest(fit)[, ]), numbers(ours))
same(unname(lmtest::coeftest.default(model)[, ]), numbers(ours))
same(lmtest::coefci(fit), confint(model))
same(unname(lmtest::coeftest(refit(fit, FALSE))[, 4]), tidy(refit(fit, FALSE))$p.value)
same(unname(lmtest::coeftest(infer(fit))[, 4]), tidy(infer(fit))$p.value)

if (nzchar(system.file(package = "texreg"))) { # Debian lacks it
  extract <- getExportedValue("texreg", "extract")
  same(cbind(extract(fit)@coef, extract(fit)@se), numbers(ours)[, 1:2])
  fixed <- gee(y ~ x1 + arm | id, teeth)
  same(extract(fixed)@pvalues, tidy(fixed)$p.value)
  by_terms <- infer(weighted(y ~ x1 + arm | id, select = "terms"))
  same(extract(by_terms)@coef, unname(coef(by_terms)))
}

expected <- contrast(fit, "armhigh - armlow = 1")
for (text in c("armhigh - armlow = 1", "arm[T.high] - arm[T.low] = 1")) {
  same(car::linearHypothesis(fit, text)$`Pr(>F)`[2], expected$p.value)
}
same(car::linearHypothesis(fit, as.numeric(names(coef(fit)) == "x1"))$`Pr(>F)`[2], ours$p.value[2])
same(car::deltaMethod(fit, "x1")$Estimate, ours$estimate[2])
tests <- test_terms(fit)
for (type in 2:3) same(car::Anova(fit, type = type)[tests$term, "Pr(>F)"], tests$p.value)

# With the rows' weights, a linear model's reference grid gives our adjusted means.
centre <- lapply(model.frame(model)[c("x1", "x2")], weighted.mean, weights(model))
grid <- emmeans::emmeans(fit, ~arm, at = centre)
same(unname(as.list(summary(grid)[c("emmean", "SE", "lower.CL")])), unname(as.list(means(fit, "arm")[2:4])))
same(summary(pairs(grid))$p.value, means(model, "arm", pairwise = TRUE)$p.value, 1e-5)
same(summary(emmeans::emtrends(model, ~1, "x1"))$SE, ours$std.error[2], 1e-6)
same(emmeans::contrast(fit, "x1")$estimate, ours$estimate[2])

half <- function(x) x / 2
counts <- weighted(count ~ poly(x1, 2) + half(x2) + square(x3) + arm + offset(log(w)) | id, teeth, poisson, lam = 1e-9)
rates <- summary(emmeans::emmeans(counts, ~arm, at = list(x1 = 1, x2 = 2, x3 = 1, w = 3), type = "response"))
new <- data.frame(arm = c("placebo", "low", "high"), x1 = 1, x2 = 2, x3 = 1, w = 3)
same(unname(as.matrix(rates[c("rate", "SE", "lower.CL", "upper.CL")])), unname(predict(counts, new, interval = TRUE)))

others <- list(
  weighted(Surv(time, event) ~ x1 + arm + strata(tooth) | id, unpenalized = "arm"),
  weighted(grade ~ within(x1) + arm | id, teeth, "ordinal", unpenalized = "arm")
)
for (other in others) {
  difference <- summary(pairs(emmeans::emmeans(other, ~arm), reverse = TRUE, adjust = "none"))
  same(difference$p.value[2], contrast(other, "armhigh")$p.value)
  same(car::Anova(other)["arm", "Pr(>F)"], anova(other)["arm", "Pr(>F)"])
}

empty_cell <- subset(teeth, arm != "low" | tooth == 1)
cells <- suppressWarnings(weighted(y ~ arm * factor(tooth) | id, empty_cell, lam = 1e-9))
same(which(is.na(summary(emmeans::emmeans(cells, ~ arm * tooth))$emmean)), 5)

# With few clusters, each combination has its own degrees of freedom.
few <- weighted(y ~ x1 + x2 + arm | id, subset = id <= 14, variance = "moderated", corstr = "exchangeable", unpenalized = ~ x1 + arm)
same(tidy(refit(few)), tidy(refit(few, "cr2")))
stopifnot(diff(range(tidy(refit(few))$df)) > 0.1)
same(unname(lmtest::coeftest(few)[, ]), numbers(tidy(refit(few))))
same(summary(pairs(emmeans::emmeans(few, ~arm)))$df, means(few, "arm", pairwise = TRUE)$df)
same(car::linearHypothesis(few, c("armlow", "armhigh"))$`Pr(>F)`[2], anova(few)["arm", "Pr(>F)"])
same(car::Anova(few)$`Pr(>F)`, test_terms(few)$p.value)
same(predict(few, teeth[1:2, ], interval = TRUE, level = 0.95 + 1e-12), predict(few, teeth[1:2, ], interval = TRUE))

imputed <- mice::mice(teeth[c("y", "x1", "x2", "id")], m = 3, maxit = 1, printFlag = FALSE, seed = 1)
whole <- pqlwcr(y ~ x1 + x2 | id, imputed, method = "weighted")
same(coef(whole), coef(weighted(y ~ x1 + x2 | id, mice::complete(imputed, "long"), imputations = .imp)))
same(coef(whole), coef(weighted(y ~ . | id, mice::complete(imputed, "all"))))
same(coef(whole), coef(weighted(y ~ x1 + x2 | id, imputations = mice::complete(imputed, "all"))))
pooled <- summary(mice::pool(with(imputed, pqlwcr(y ~ x1 + x2 | id, n_resamples = 10))))
same(numbers(pooled), numbers(tidy(refit(whole))), 1e-6)
same(unname(lmtest::coeftest(whole)[, 4]) / tidy(whole)$p.value, rep(1, 3))

# One generic serves all packages' refit(), and emmeans' contrast() works behind ours.
stopifnot(identical(refit, generics::refit))
mixed <- lme4::lmer(y ~ x1 + (1 | id), teeth)
same(lme4::fixef(refit(mixed, teeth$y + 1)), lme4::fixef(lme4::refit(mixed, teeth$y + 1)))
same(coef(lme4::refit(fit)), coef(model))
suppressMessages(library(emmeans, pos = length(search())))
same(summary(contrast(grid, "pairwise")), summary(pairs(grid)))
detach("package:emmeans")
