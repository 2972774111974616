# What coxph, glmnet and clm give on the table of record_likelihoods.py.
suppressMessages(library(survival))
glmnet::glmnet.control(epsnr = 1e-15, mxitnr = 1000)
d <- read.csv(commandArgs(TRUE)[1])
x <- as.matrix(d[paste0("x", 1:4)])
cat("question,value\n")
say <- function(question, values) cat(sprintf("%s,%.15g\n", question, values), sep = "")

for (late in c(FALSE, TRUE)) for (stratified in c(FALSE, TRUE)) {
  name <- paste0("cox", if (late) " start", if (stratified) " strata")
  y <- if (late) Surv(d$start, d$stop, d$event) else Surv(d$stop, d$event)
  s <- d$stratum * stratified
  fit <- coxph(y ~ x + strata(s), weights = d$w, cluster = d$id, ties = "breslow",
               control = coxph.control(eps = 1e-11))
  say(paste(name, "coef"), coef(fit))
  say(paste(name, "sandwich"), vcov(fit))
  say(paste(name, "scores"), d$w * residuals(fit, "score"))
  curves <- basehaz(fit, centered = FALSE)
  say(paste(name, "baseline"), unique(curves$hazard[curves$hazard > 0]))
  path <- glmnet::glmnet(x, if (stratified) glmnet::stratifySurv(y, s) else y, "cox", weights = d$w,
                         lambda = c(0.2, 0.1, 0.03, 0.005), thresh = 1e-22, maxit = 1e7)
  say(paste(name, "lasso"), as.matrix(path$beta))
  say(paste(name, "deviance"), deviance(path))
}

fit <- ordinal::clm(factor(d$grade) ~ x, weights = d$w, control = list(gradTol = 1e-10))
say("ordinal coef", fit$beta)
say("ordinal cutpoints", fit$alpha)
say("ordinal deviance", -2 * fit$logLik)
say("ordinal information", fit$Hessian)
