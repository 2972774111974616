# What an R user does with glm() works here, and gives what glm() gives where nothing is selected away.
like <- function(ours, theirs) same(coef(ours, names = "R"), coef(theirs), 1e-5)

local({
  limit <- -1
  ours <- unselected(count ~ x1 + x2 + arm | id, teeth, poisson, subset = x2 > limit, offset = log(day), weights = ~w)
  theirs <- glm(count ~ x1 + x2 + arm, poisson, teeth, subset = x2 > limit, offset = log(day), weights = w)
  like(ours, theirs)
  same(fitted(ours), fitted(theirs), 1e-5)
  same(predict(ours, teeth[1:4, ]), predict(theirs, teeth[1:4, ], "response"), 1e-5)
  same(model.offset(model.frame(ours)), model.offset(model.frame(theirs)))
  same(weights(ours) / sum(weights(ours)), weights(theirs) / sum(weights(theirs)))
  same(family(ours)[c("family", "link")], family(theirs)[c("family", "link")])
})
like(unselected(y ~ x1 | id, teeth, subset = -(1:9), offset = teeth$w), lm(y ~ x1, teeth, -(1:9), offset = teeth$w))

# Functions and variables that only R knows.
local({
  center <- function(x) x^2 # Python has a function of that name too
  both <- function(x) cbind(a = sin(x), b = cos(x))
  loose <- teeth$w
  labelled <- transform(teeth, side = haven::labelled(tooth, c(left = 1, right = 2)))
  ours <- unselected(center(y) ~ log(center(x1)) + both(x3) + log(loose) + haven::as_factor(side):x2 | id, labelled)
  theirs <- lm(center(y) ~ log(center(x1)) + both(x3) + log(loose) + haven::as_factor(side):x2, labelled)
  like(ours, theirs)
  same(labels(terms(ours)), labels(terms(theirs)))
  new <- cbind(labelled, loose)[5:1, ]
  same(predict(ours, new), predict(theirs, new), 1e-5)
  refused(margins(ours, "x1"), "cannot be followed")
  few <- teeth[c("y", "x1", "x3", "id")]
  like(unselected(center(y) ~ . + x3:center(x1) + x1:loose | id, few), lm(center(y) ~ x1 + x3 + x3:center(x1) + x1:loose, few))
  same(unname(coef(weighted(y ~ within(center(x1)) | id, lam = 1e-9))), unname(coef(weighted(y ~ within(x1^2) | id, lam = 1e-9))))
})
same(coef(with(teeth, pqlwcr(y ~ x1 + arm | id, weights = w))), coef(pqlwcr(y ~ x1 + arm | id, teeth, weights = w)))

# R's names, and the parts of a model.
odd <- transform(teeth, flag = x3 > 0)
odd$`body mass` <- teeth$w
odd$X <- cbind(a = teeth$day, b = teeth$time)
ours <- unselected(y ~ arm * x2 + flag + I(x1 > 0) + poly(x3, 2) + `body mass` + X + C(factor(tooth), contr.sum) | id, odd[-c(3, 50), ], names = "R")
theirs <- lm(y ~ arm * x2 + flag + I(x1 > 0) + poly(x3, 2) + `body mass` + X + C(factor(tooth), contr.sum), odd[-c(3, 50), ])
same(coef(ours), coef(theirs), 1e-5)
same(model.matrix(ours), `attr<-`(model.matrix(theirs), "contrasts", list(arm = "contr.treatment")))
same(names(model.frame(ours)), c(names(model.frame(theirs)), "(weights)"))
same(dimnames(vcov(ours)), dimnames(vcov(theirs)))

fit <- pqlwcr(y ~ x1 + x2 + x3 + arm | id, teeth, method = "weighted")
same(labels(terms(fit)), c("x1", "x2", "x3", "arm"))
same(labels(terms(refit(fit))), c("x1", "x2", "arm"))
same(drop(model.matrix(refit(fit)) %*% coef(refit(fit))), fitted(refit(fit)))
same(unname(confint(fit, c("armhigh", "(Intercept)"))), unname(confint(fit, c("arm[T.high]", "Intercept"))))
same(names(coef(infer(fit, "armlow"))), "arm[T.low]")
local({
  before <- options(pqlwcr.names = "R")
  on.exit(options(before))
  same(tidy(fit)$term, c("(Intercept)", "x1", "x2", "armhigh"))
  stopifnot("armhigh" %in% discoveries(infer(fit)), any(grepl("^armhigh ", capture.output(fit))))
  same(names(coef(fit, names = "python"))[1], "Intercept")
})
same(update(fit, unpenalized = "armlow")$selected, c("x1", "x2", "arm[T.low]", "arm[T.high]"))
same(weighted(y ~ x1 + arm | id, penalty_factor = c(armhigh = Inf))$selected_terms[1], "x1")
same(weighted(y ~ x1 + arm * x3 | id, unpenalized = ~ arm * x3)$selected_terms, c("x1", "arm", "x3", "arm:x3"))

piped <- magrittr::`%>%`(teeth, pqlwcr(y ~ x1 | id, data = ., method = "weighted"))
same(coef(update(update(piped, . ~ . + x2), . ~ . + arm)), coef(weighted(y ~ x1 + x2 + arm | id)))

# Intervals, as predict.lm() shapes them.
counts <- weighted(count ~ x1 + x2 | id, teeth, poisson)
table <- predict(refit(counts), teeth[1:4, ], interval = TRUE)
limits <- predict(counts, teeth[1:4, ], interval = "confidence", level = 0.95 + 1e-12)
same(limits, `colnames<-`(table[, c(1, 3, 4)], c("fit", "lwr", "upr")))
at_zero <- predict(counts, data.frame(x1 = 0, x2 = 0), "link", interval = "conf", level = 0.8, se.fit = TRUE)
same(unname(c(at_zero$fit[, -1], at_zero$se.fit)), c(unname(confint(counts, 1, 0.8)), sqrt(vcov(counts)[1, 1])))
same(augment(counts)$.resid, unname(residuals(counts)))
same(which(is.na(broom::augment(counts, teeth)$.fitted)), c(3, 50))
same(augment(counts, newdata = teeth[1:4, ], interval = "confidence")$.upper, unname(table[, "conf.high"]))

larger <- update(fit, unpenalized = ~ arm + x3)
same(anova(update(larger, . ~ . - arm, unpenalized = "x3"), larger)$`Pr(>F)`, anova(larger)["arm", "Pr(>F)"])
refused(anova(fit, counts), "differ in their response")
