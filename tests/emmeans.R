# What emmeans gives on geeglm fits with weights 1 / cluster size, printed as CSV.
# The arguments are the data's file, and then a family, a formula and a link for each fit.
suppressMessages({
  library(emmeans)
  library(geepack)
  library(splines)
})
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1], stringsAsFactors = TRUE)
data$ill <- data$ill == "True"
data$w <- 1 / ave(data$id, data$id, FUN = length)

# Each estimate, its error and its interval.
numbers <- function(estimates, ...) {
  table <- as.data.frame(confint(estimates, adjust = "none", ...))
  unname(as.matrix(table[match("SE", names(table)) + c(-1, 0, 2, 3)]))
}

# The cell of the grid that each row falls in, and the rows' total weight in each cell.
cells <- function(grid, rows) {
  covariates <- c("x", "z", "k", "arm", "ill")
  match(do.call(paste, rows[covariates]), do.call(paste, grid@grid[covariates]))
}
totals <- function(grid, rows) {
  as.vector(tapply(rows$w, factor(cells(grid, rows), seq_len(nrow(grid@grid))), sum, default = 0))
}

# Every combination of the rows' values. By itself a grid would count rows alike, and hold the
# offset at its mean.
grid_of <- function(fit, rows) {
  values <- lapply(rows[c("x", "z", "k")], function(column) sort(unique(column)))
  grid <- ref_grid(fit, at = values, cov.keep = character(), nesting = NULL, df = Inf, data = data)
  if (!is.null(grid@grid$.offset.)) grid@grid$.offset. <- log(grid@grid$z)
  grid@levels$.offset. <- NULL
  grid@grid$.wgt. <- totals(grid, rows)
  grid
}

# The contrast of the mean a small step above each row with that a small step below it.
slopes <- function(fit, name, groups = 1, at = list(), step = 1e-5) {
  data[names(at)] <- at
  above <- replace(data, name, data[name] + step)
  below <- replace(data, name, data[name] - step)
  grid <- grid_of(fit, rbind(above, below))
  weights <- lapply(split(seq_len(nrow(data)), groups), function(i) {
    (totals(grid, above[i, ]) - totals(grid, below[i, ])) / (2 * step * sum(data$w[i]))
  })
  numbers(contrast(regrid(grid), weights))
}

# The mean response with every row in each arm in turn, and at each combination of `at`.
arm_means <- function(fit, at, by = NULL) {
  settings <- expand.grid(c(list(arm = levels(data$arm)), at))
  rows <- merge(data[setdiff(names(data), names(settings))], settings)
  by <- c(by, names(at)[lengths(at) > 1])
  emmeans(regrid(grid_of(fit, rows)), "arm", by = by, weights = "cells")
}

# Means with their intervals made on the link's scale.
through <- function(means, link) {
  numbers(if (link == "identity") means else regrid(means, link), type = "response")
}

# Each pair's difference, its error, and Tukey's interval and p-value.
tukey <- function(means) {
  table <- as.data.frame(summary(pairs(means), infer = TRUE))
  unname(as.matrix(table[match("SE", names(table)) + c(-1, 0, 2, 3, 5)]))
}

# geeglm refuses an empty cell. Its sandwich is that of lm, by cluster and without a correction.
empty_cell <- function() {
  rows <- subset(data, !(arm == "a" & k == 1))
  rows$w <- 1 / ave(rows$id, rows$id, FUN = length)
  fit <- lm(amount ~ arm * factor(k), rows, weights = w)
  x <- model.matrix(fit)[, !is.na(coef(fit))]
  influence <- rowsum(x * rows$w * resid(fit), rows$id) %*% solve(crossprod(x, x * rows$w))
  means <- emmeans(fit, "arm", by = "k", vcov. = crossprod(influence), df = Inf, data = rows)
  list(empty_means = numbers(means), empty_pairs = tukey(means))
}

answers <- function(family, formula, link) {
  fit <- suppressWarnings(geeglm(
    as.formula(formula), get(family)(link), data,
    weights = w, id = id, control = geese.control(epsilon = 1e-12)
  ))
  grid <- grid_of(fit, data)
  means <- function(name) emmeans(regrid(grid), name, weights = "proportional")
  differences <- function(name) numbers(contrast(means(name), "trt.vs.ctrl"))
  first_rows <- cells(grid, data[1:5, ])
  ill <- contrast(emmeans(grid, "ill"), "revpairwise")
  joint <- test(contrast(emmeans(grid, "k"), "trt.vs.ctrl"), joint = TRUE)
  adjusted <- arm_means(fit, list(x = c(0.3, 1.2), z = 1), by = c("k", "ill"))
  found <- list(
    means = through(arm_means(fit, list()), link), pairs = tukey(arm_means(fit, list())),
    means_at = through(adjusted, link), pairs_at = tukey(adjusted),
    arm_at = numbers(contrast(adjusted, "trt.vs.ctrl")),
    x_at = slopes(fit, "x", list(data$ill, data$arm), list(x = 2, z = 1)),
    arm = differences("arm"), ill = differences("ill"), k = differences("k"),
    x = slopes(fit, "x"), z = slopes(fit, "z"), x_by_arm = slopes(fit, "x", data$arm),
    arm_means = numbers(means("arm")), x_means = numbers(means("x")),
    predict = numbers(grid, type = "response")[first_rows, ],
    predict_link = numbers(grid)[first_rows, ],
    contrast = numbers(ill), ratio = numbers(ill, type = "response"),
    test_k = c(joint$df1, joint$p.value)
  )
  c(found, if (family == "gaussian") empty_cell())
}

models <- matrix(arguments[-1], nrow = 3)
tables <- apply(models, 2, function(model) {
  found <- suppressMessages(answers(model[1], model[2], model[3]))
  question <- rep(names(found), lengths(found))
  data.frame(family = model[1], question, value = unlist(lapply(found, t)))
})
write.csv(do.call(rbind, tables), row.names = FALSE)
