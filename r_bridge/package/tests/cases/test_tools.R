# R's other tools give for gee() and for a refit what they give for lm(), glm(), coxph() and geeglm().
Surv <- survival::Surv
grid_of <- function(...) summary(suppressMessages(emmeans::emmeans(...)))
estimates <- function(table) table[[attr(table, "estName")]]
pearson_scale <- function(model) sqrt(sum(residuals(model, "pearson")^2) / df.residual(model))

theirs <- glm(count ~ x1 + arm, poisson, sorted, offset = log(day))
for (model in both_kinds(count ~ x1 + arm | id, sorted, poisson, offset = log(day))) {
  same(grid_of(model, ~arm)$emmean, grid_of(theirs, ~arm)$emmean, 1e-6)
  same(grid_of(model, ~arm, mode = "link")$emmean, grid_of(theirs, ~arm, mode = "link")$emmean, 1e-6)
  same(grid_of(model, ~arm, at = list(day = 1))$emmean, grid_of(theirs, ~arm, offset = 0)$emmean, 1e-6)
  same(sigma(model), pearson_scale(theirs), 1e-6)
}
refused(grid_of(model, ~arm, mode = "prob"), "type = \"response\"")
refused(deviance(model), "anova()")
loose <- gee(count ~ x1 + arm | id, sorted, poisson, offset = log(sorted$day), estimand = "row")
same(grid_of(loose, ~arm)$emmean, grid_of(theirs, ~arm)$emmean, 1e-6)
trials <- gee(cbind(count, time) ~ x1 | id, sorted, binomial, estimand = "row")
same(sigma(trials), pearson_scale(glm(cbind(count, time) ~ x1, binomial, sorted)), 1e-6)

hazards <- survival::coxph(Surv(time, event) ~ x1 + arm, sorted, cluster = id, ties = "breslow")
for (model in both_kinds(Surv(time, event) ~ x1 + arm | id)) {
  same(unname(grid_of(model, ~arm, type = "response")[2:6]), unname(grid_of(hazards, ~arm, type = "response")[2:6]), 1e-6, check.attributes = FALSE)
  same(suppressWarnings(car::vif(model)), suppressWarnings(car::vif(hazards)), 1e-6)
}
refused(sigma(model), "no residual standard deviation")

# With an empty cell, a contrast of means that are not estimable may be estimable.
cells <- transform(subset(sorted, arm != "low" | tooth == 1), tooth = factor(tooth), side = factor(day %% 2), far = 1e6 + x1)
theirs <- lm(y ~ arm * tooth + side + far, cells)
for (model in suppressWarnings(both_kinds(y ~ arm * tooth + side + far | id, cells))) {
  for (specs in list(pairwise ~ side, pairwise ~ arm | tooth)) {
    same(grid_of(model, specs)$contrasts$estimate, grid_of(theirs, specs)$contrasts$estimate, 1e-6)
  }
  same(is.na(grid_of(model, ~arm)$emmean), c(FALSE, TRUE, FALSE))
}

# An interaction that was selected without its main effects is no nested factor.
crossed <- transform(sorted, tooth = factor(tooth), y = x3 + 3 * (arm == "high" & tooth == 2))
fit <- weighted(y ~ arm * tooth | id, crossed, penalty_factor = c(arm = Inf, tooth = Inf))
same(fit$selected_terms, "arm:tooth")
same(grid_of(fit, pairwise ~ tooth)$contrasts$estimate, -sum(coef(fit, complete = FALSE)[-1]) / 3, 1e-6)

# Under CR2, car's tests are Hotelling's, also where all coefficients have the same degrees of freedom.
balanced <- data.frame(id = rep(1:8, each = 3), visit = factor(1:3), y = sorted$x1[1:24] + 1)
for (model in list(gee(y ~ 0 + visit | id, balanced), refit(weighted(y ~ 0 + visit | id, balanced, unpenalized = "visit"), "cr2"))) {
  same(car::Anova(model)$`Pr(>F)`, anova(lm(matrix(balanced$y, 8, byrow = TRUE) ~ 1), test = "Hotelling")$`Pr(>F)`[1], 1e-6)
}
model <- gee(y ~ x1 + arm * x2 | id, sorted, estimand = "row")
linear <- lm(y ~ x1 + arm * x2, sorted)
same(sigma(model), sigma(linear))
robust <- as.matrix(clubSandwich::vcovCR(linear, sorted$id, "CR2"))
by_car <- car::Anova(linear, vcov. = robust)[1:4, ]
same(car::Anova(model)$Chisq, by_car$F * by_car$Df, 1e-6)
same(car::Anova(model, test.statistic = "Chisq")$Chisq, by_car$F * by_car$Df, 1e-6)
same(car::Anova(model, 3)$`Pr(>F)`, anova(model)$`Pr(>F)`)
blocks <- transform(sorted, X = I(cbind(x1, x3)))
same(car::Anova(gee(y ~ X + arm * x2 | id, blocks))[-1, ], car::Anova(gee(y ~ x1 + x3 + arm * x2 | id, blocks))[-(1:2), ])
same(lmtest::waldtest(model, . ~ . - x1)$Chisq[2], anova(model)["x1", "Chisq"])

# The intercept is no predictor in a variance inflation factor, and neither is a cut-point.
shifted <- transform(sorted, x1 = x1 + 10)
theirs <- geepack::geeglm(count ~ x1 + arm, poisson, shifted, id = id)
models <- both_kinds(count ~ x1 + arm | id, shifted, poisson)
for (model in models) same(car::vif(model), car::vif(theirs), 1e-6)
grades <- gee(grade ~ x1 + x2 | id, shifted, "ordinal")
same(unname(suppressWarnings(car::vif(grades))), rep(1 / (1 - cov2cor(vcov(grades))[1, 2]^2), 2))

fit <- pqlwcr(y ~ x1 + x2 + x3 | id, sorted, n_resamples = 20)
same(car::Confint(fit), car::Confint(refit(fit)))

if (has("multcomp")) {
  tukey <- function(model) multcomp::glht(model, multcomp::mcp(arm = "Tukey"))
  for (model in models) same(list(coef(tukey(model)), vcov(tukey(model))), list(coef(tukey(theirs)), vcov(tukey(theirs))), 1e-6)
}

if (has("parameters")) {
  columns <- c("Parameter", "Coefficient", "SE", "CI_low", "CI_high", "p")
  table_of <- function(model, ...) as.list(suppressMessages(parameters::model_parameters(model, ci = 0.9, ...)))[columns]
  for (model in models) same(table_of(model, exponentiate = TRUE), table_of(theirs, exponentiate = TRUE), 1e-6)
  for (model in list(fit, infer(fit), grades, gee(y ~ x1 + arm | id, sorted))) {
    ours <- tidy(model, conf.level = 0.9, names = "R")[c("term", "estimate", "std.error", "conf.low", "conf.high", "p.value")]
    same(unname(table_of(model)), unname(as.list(ours)))
  }
  same(parameters::model_parameters(model)$df_error, tidy(model)$df)
  refused(parameters::standard_error(model, vcov = "HC3"), "cluster-robust already")
  refused(parameters::bootstrap_model(model), "not clusters")
}

if (has("performance")) refused(performance::r2(fit), "cross_validate()")

if (has("ggeffects")) {
  predicted <- function(model, ...) as.data.frame(suppressMessages(ggeffects::ggpredict(model, c("x1 [9,10]", "arm"), ...)))
  level <- stats::setNames(list(0.8), grep("^ci.(lvl|level)$", names(formals(ggeffects::ggpredict)), value = TRUE)[1])
  for (model in models) {
    table <- do.call(predicted, c(list(model), level))
    same(table$predicted, predicted(glm(count ~ x1 + arm, poisson, shifted))$predicted, 1e-6)
    expected <- grid_of(theirs, ~ arm * x1, at = list(x1 = 9:10), type = "response", level = 0.8, df = Inf)
    same(cbind(table$conf.low, table$conf.high), cbind(expected[[6]], expected[[7]]), 1e-6)
  }
  logs <- gee(log(time) ~ x1 + arm + factor(tooth) + offset(log(day)) | id, shifted, estimand = "row")
  same(predicted(logs)$predicted, predicted(lm(log(time) ~ x1 + arm + factor(tooth) + offset(log(day)), shifted))$predicted, 1e-6)
  same(suppressMessages(ggeffects::ggemmeans(models$gee, "arm"))$predicted, estimates(grid_of(theirs, ~arm, type = "response")), 1e-6)
  refused(ggeffects::ggpredict(grades, "x1 [9,10]"), "use means()")
}
