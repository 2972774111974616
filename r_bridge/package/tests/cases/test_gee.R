# gee() fits the formula as it is written, and its result has all the habits of a refit.
counts <- gee(count ~ x1 + arm | id, sorted, poisson, subset = x2 > -1, offset = log(day), estimand = "row", correction = FALSE)
theirs <- geepack::geeglm(count ~ x1 + arm, poisson, sorted, subset = x2 > -1, offset = log(day), id = id)
same(coef(counts, names = "R"), coef(theirs), 1e-6)
same(vcov(counts, names = "R"), vcov(theirs), 1e-6)
same(unname(predict(counts, sorted[1:4, ])), unname(predict(theirs, sorted[1:4, ], "response")), 1e-6)

model <- gee(y ~ x1 + arm * x2 | id, teeth)
selected <- refit(weighted(y ~ x1 + arm * x2 | id, unpenalized = ~ x1 + arm * x2), "cr2")
questions <- list(
  ics_test, coef, vcov, confint, nobs, tidy, fitted, residuals, weights, sigma, df.residual, model.matrix, augment, test_terms, icc,
  function(m) predict(m, teeth[1:4, ], interval = "confidence"), function(m) margins(m, "arm"), function(m) contrast(m, "armhigh")
)
restored <- unserialize(serialize(model, NULL))
for (question in questions) {
  same(question(model), question(selected), 1e-6)
  same(question(restored), question(model))
}
same(refit(model), model)
refused(refit(model, FALSE), "update(model, correction = FALSE)")
same(vcov(update(model, correction = FALSE)), vcov(gee(y ~ x1 + arm * x2 | id, teeth, correction = FALSE)))
smaller <- update(model, . ~ . - arm:x2)
same(anova(smaller, model)$`Pr(>F)`, anova(model)["arm:x2", "Pr(>F)"])
refused(gee(y ~ x1 | id, teeth, method = "weighted"), "gee() has no argument 'method'")
refused(gee(y ~ x1, teeth, id = id), "write y ~ x1 | id.")
refused(infer(model), "needs the result of pqlwcr(), not that of gee()")

printed <- capture.output(
  model, summary(model, names = "R"), tidy(model), glance(model), anova(model), anova(smaller, model), icc(model),
  margins(model, "arm"), car::Anova(model), emmeans::emmeans(model, ~ arm | x2), lmtest::coeftest(model),
  cat(tryCatch(anova(model, model), error = conditionMessage))
)
same(grep("select|penal|refit", printed, ignore.case = TRUE, value = TRUE), character())

# Any confidence level, on the scale where the confidence interval is symmetric.
limits <- function(table) unname(as.matrix(table[c("conf.low", "conf.high")]))
for (binary in list(gee(event ~ arm | id, teeth, binomial), gee(event ~ arm | id, teeth, binomial, correction = TRUE))) {
  odds <- unname(exp(confint(binary, 2:3, 0.8)))
  same(limits(margins(binary, "arm", compare = "odds_ratio", conf.level = 0.8)), odds)
  same(limits(contrast(binary, c("armlow", "armhigh"), TRUE, conf.level = 0.8)), odds)
  same(limits(means(binary, "arm", conf.level = 0.8))[1, ], plogis(c(confint(binary, 1, 0.8))))
  risks <- means(binary, "arm")$estimate
  same(margins(binary, "arm", compare = "ratio")$estimate, risks[2:3] / risks[1])
}
same(limits(margins(smaller, "x1", conf.level = 0.8)), unname(confint(smaller, "x1", 0.8)))
tukey <- confint(pairs(emmeans::emmeans(smaller, ~arm)), level = 0.8)
same(limits(means(smaller, "arm", pairwise = TRUE, conf.level = 0.8)), cbind(tukey$lower.CL, tukey$upper.CL), 1e-5)
refused(margins(model, "arm", level = 0.8), "conf.level")
stopifnot(icc(model, conf.level = 0.5)$conf.low > icc(model)$conf.low)

# Other packages' functions of these names go on working.
attach(list(icc = local(function(ratings, model) paste(ratings, model), baseenv())), length(search()), "another", FALSE)
same(icc("a", model = "twoway"), "a twoway")
same(icc(ratings = "a", model = "twoway"), "a twoway")
detach("another")
if (has("gee")) {
  attachNamespace("gee", length(search()))
  capture.output(other <- suppressMessages(gee(y ~ x1, id, sorted, subset = x2 > 0)))
  same(coef(other), coef(gee(y ~ x1 | id, sorted, subset = x2 > 0, estimand = "row"), names = "R"))
  detach("package:gee")
}
