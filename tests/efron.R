# What coxph gives with Efron's rule. tests/estimation/test_curves.py passes the data's file.
library(survival)
d <- read.csv(commandArgs(TRUE)[1])
for (response in c("Surv(stop, event)", "Surv(start, stop, event)")) {
  for (strata in c("", "+ strata(stratum)")) {
    formula <- as.formula(paste(response, "~ x1 + x2 + x3", strata))
    fit <- coxph(formula, d, weights = w, cluster = id, ties = "efron", control = coxph.control(eps = 1e-11))
    curve <- survfit(fit, data.frame(x1 = 1, x2 = 0, x3 = 1, stratum = 1), se.fit = FALSE)
    cat(format(c(coef(fit), vcov(fit), summary(curve, times = c(3, 10))$surv), digits = 15), "\n")
  }
}
