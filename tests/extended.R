# What geepack, survival, ordinal and mice give, printed as CSV. The argument is the data's file.
suppressMessages({library(survival); library(mice)})
all <- read.csv(commandArgs(trailingOnly = TRUE)[1], stringsAsFactors = TRUE)
all$w <- all$u / ave(all$id, all$id, all$copy, FUN = length)
data <- all[all$copy == 1, ]
cat("question,value\n")
say <- function(question, values) cat(sprintf("%s,%.15g\n", question, values), sep = "")
rho <- as.numeric(commandArgs(trailingOnly = TRUE)[-1])
tight <- geepack::geese.control(epsilon = 1e-12, maxit = 200)

responses <- c(gaussian = "amount", binomial = "event", poisson = "count")
for (family in names(responses)) for (corstr in c("exchangeable", "ar1")) {
  alpha <- rho[1]
  rho <- rho[-1]
  pairs <- unlist(lapply(split(data$visit, data$id), function(t) as.vector(dist(t))))
  data$y <- data[[responses[family]]]
  fit <- suppressWarnings(geepack::geeglm(
    y ~ x1 + x2 + f + offset(shift), family, data, u, id = id, corstr = "fixed",
    zcor = if (corstr == "ar1") alpha^pairs else rep(alpha, length(pairs)), control = tight
  ))
  say(paste("geeglm", family, corstr), c(coef(fit), sqrt(diag(fit$geese$vbeta))))
}

data$nested <- 1 / ave(data$id, data$id, data$tooth, FUN = length) /
  ave(data$tooth, data$id, FUN = function(teeth) length(unique(teeth)))
cox <- function(question, formula, weights) {
  data$weights <- weights
  fit <- coxph(
    formula, data, weights = weights, cluster = id, ties = "breslow", model = TRUE,
    control = coxph.control(eps = 1e-13, toler.chol = 1e-14)
  )
  say(question, c(coef(fit), sqrt(diag(vcov(fit)))))
  fit
}
fit <- cox("coxph", Surv(stop, event) ~ x1 + x2 + f + offset(shift), data$w)
say("martingale", residuals(fit))
fit <- cox("coxph nested", Surv(stop, event) ~ x1 + x2 + f, data$nested)
fit <- cox("coxph periods", Surv(start, stop, event) ~ x1 + x2 + f, data$u)
say("concordance periods", concordance(fit)$concordance)
fit <- cox("coxph strata", Surv(stop, event) ~ x1 + x2 + strata(f), data$w)
say("concordance strata", concordance(fit)$concordance)
say("survfit", summary(survfit(fit, data[1:4, ], ctype = 1), times = c(0.3, 1))$surv)

# clm has no scores for a sandwich, so they come from its likelihood by differences.
data$rank <- ordered(data$grade)
fit <- ordinal::clm(
  rank ~ x1 + x2 + f + offset(shift), data = data, weights = w,
  control = list(gradTol = 1e-11)
)
x <- model.matrix(~ x1 + x2 + f, data)[, -1]
rows <- function(par) {
  edges <- c(-Inf, par[1:3], Inf)
  eta <- drop(x %*% par[-(1:3)]) + data$shift
  data$w * log(plogis(edges[data$grade + 1] - eta) - plogis(edges[data$grade] - eta))
}
scores <- sapply(seq_along(coef(fit)), function(j) {
  step <- 1e-5 * (seq_along(coef(fit)) == j)
  (rows(coef(fit) + step) - rows(coef(fit) - step)) / 2e-5
})
errors <- sqrt(diag(vcov(fit) %*% crossprod(rowsum(scores, data$id)) %*% vcov(fit)))
say("clm", c(coef(fit)[c(4:7, 1:3)], errors[c(4:7, 1:3)]))
say("grades", predict(fit, data[1:4, c("x1", "x2", "f", "shift")])$fit)

for (family in c("gaussian", "binomial")) {
  fits <- lapply(split(all, all$copy), function(one) {
    one$y <- one[[responses[family]]]
    suppressWarnings(geepack::geeglm(y ~ x1 + x2 + f, family, one, w, id = id, control = tight))
  })
  for (n in c(Inf, 65)) {
    pooled <- pool(as.mira(fits), dfcom = n)$pooled[2, ]
    say(paste("mice", family, n), with(pooled, c(estimate, sqrt(t), df, fmi)))
  }
}
