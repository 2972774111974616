# What glmnet, geepack, MASS and grpreg give with weights, printed as CSV.
# The argument is the data's file. A package that is not installed is left out.
data <- read.csv(commandArgs(trailingOnly = TRUE)[1], stringsAsFactors = TRUE)
size <- ave(data$id, data$id, FUN = length)
x <- model.matrix(~ x1 + x2 + x3 + x4 + f, data)[, -1]
cat("question,value\n")
say <- function(question, values) cat(sprintf("%s,%.15g\n", question, values), sep = "")
responses <- c(gaussian = "amount", binomial = "event", poisson = "count")

for (family in names(responses)) {
  y <- data[[responses[family]]]
  for (estimand in c("cluster", "row")) {
    w <- data$u / if (estimand == "cluster") size else 1
    path <- glmnet::glmnet(
      x, y, family, weights = w, offset = data$shift, lambda = c(0.1, 0.03, 0.005),
      penalty.factor = c(1, 3, 0.5, 1, 2, 2), thresh = 1e-22, maxit = 1e7
    )
    say(paste("glmnet", family, estimand), as.matrix(coef(path)))
    fit <- suppressWarnings(geepack::geeglm(
      y ~ x + offset(shift), family, data, w, id = id, control = geepack::geese.control(epsilon = 1e-11)
    ))
    say(paste("geeglm", family, estimand), c(coef(fit), sqrt(diag(fit$geese$vbeta))))
  }
}

w <- data$u / size
trials <- data$hits + data$misses
fit <- suppressWarnings(geepack::geeglm(hits / trials ~ x, binomial, data, w * trials, id = id))
say("geeglm cbind", c(coef(fit), sqrt(diag(fit$geese$vbeta))))
fit <- MASS::glm.nb(count ~ x + offset(shift), data, w, control = glm.control(1e-13, 200))
say("glm.nb", c(coef(fit), fit$theta))

# grpreg takes no weights, so these are the fits for the typical row.
if (requireNamespace("grpreg", quietly = TRUE)) {
  x <- model.matrix(~ x1 + poly(x2, 3) + x3 + f + g, data)
  for (family in names(responses)) {
    path <- grpreg::grpreg(
      x[, -1], data[[responses[family]]], attr(x, "assign")[-1], "grLasso", family,
      lambda = c(0.1, 0.03, 0.005), eps = 1e-13, max.iter = 1e7
    )
    say(paste("grpreg", family), coef(path))
  }
}
