# R's data and formulas mean what they do in lm() and glm().
like_lm <- function(formula, data, family = gaussian(), ...) {
  clustered <- formula
  clustered[[3]] <- call("|", formula[[3]], quote(id))
  ours <- unselected(clustered, data, family, ...)
  theirs <- glm(formula, family, data, ..., control = list(epsilon = 1e-12))
  same(fitted(ours), fitted(theirs), 1e-5)
  same(residuals(ours), residuals(theirs, "response"), 1e-5)
  same(predict(ours), predict(theirs, type = "response"), 1e-5)
  same(na.action(ours), na.action(theirs))
  same(nobs(ours), nobs(theirs))
  same(predict(ours, data[20:1, ]), predict(theirs, data[20:1, ], "response"), 1e-5)
  invisible(ours)
}

odd <- within(teeth, {
  whole <- replace(day, 5, NA)
  flag <- replace(x3 > 0, 6, NA)
  text <- replace(c("gro\u00df", "klein")[tooth], 7, NA)
  numerals <- c("10", "2", "3")[1 + day %% 3]
  arm[8] <- NA
  date <- replace(as.Date("2020-01-01") + count, 9, NA)
  `body mass` <- w
  scaled <- scale(time)
})
fit <- like_lm(y ~ x2 + whole + flag + text + numerals + arm + date + log(`body mass`) + scaled, odd)
same(grep("^arm|^text", names(coef(fit)), value = TRUE), c("text[T.klein]", "arm[T.low]", "arm[T.high]"))
same(names(na.action(fit)), rownames(odd)[c(3, 5:9, 50)])
like_lm(y ~ x2 + grade, teeth, na.action = na.exclude)
like_lm(y ~ x2 + flag, tibble::as_tibble(odd))
like_lm(y ~ x2, `rownames<-`(teeth, NULL)[300:21, ])
like_lm(factor(y > 0, c(TRUE, FALSE)) ~ x1 + arm, teeth, binomial("cloglog"))
like_lm(time ~ x1 + offset(log(w)), teeth, Gamma("log"))
like_lm(count ~ x1, teeth, quasi("log", "mu"))

local({
  k <- 2
  knots <- c(-0.5, 0.5)
  wanted <- "high"
  like_lm(y ~ poly(x1, k) + splines::ns(x3, knots = knots) + I(arm == wanted) + I(w > 1.0000000000000002), teeth)
})

blocks <- teeth
blocks$X <- as.matrix(teeth[c("x1", "x2")])
blocks$Z <- cbind(teeth$x3, teeth$w)
blocks$S <- survival::Surv(teeth$time, teeth$event)
blocks$B <- cbind(teeth$count, 2)
same(names(coef(like_lm(y ~ X * tooth + Z, blocks)))[2:6], c("X.x1", "X.x2", "tooth", "Z.1", "Z.2"))
same(coef(weighted(S ~ . | id, blocks[c("S", "x1", "id")])), coef(weighted(Surv(time, event) ~ x1 | id)))
same(coef(weighted(B ~ x1 | id, blocks, binomial, estimand = "row")), coef(weighted(cbind(count, 2 + 0 * count) ~ x1 | id, teeth, "binomial", estimand = "row")))
refused(weighted(y ~ abs(X) | id, blocks), "X.x1", "pqlwcr_formula_error")

named <- stats::setNames(teeth[c("y", "x1", "x3", "id")], c("y", "gr\u00f6\u00dfe", "a\\b \"c\"", "patient id"))
fit <- weighted(stats::as.formula(sprintf("y ~ gr\u00f6\u00dfe + %s | `patient id`", deparse(as.name(names(named)[3]), backtick = TRUE))),
                named, penalty_factor = stats::setNames(0, names(named)[2]))
same(names(coef(fit))[-1], names(named)[2:3])

wide <- data.frame(teeth[c("y", "id", "x1")], matrix(rnorm(300 * 1500), 300))
long <- stats::as.formula(paste("y ~", paste(names(wide)[-(1:2)], collapse = " + "), "| id"))
# One of so many columns may look as if it drifted with dropout.
suppressWarnings(same(coef(weighted(long, wide)), coef(weighted(y ~ . | id, wide))))

by_name <- coef(weighted(y ~ x1 | id, weights = "w"))
column <- "w"
same(coef(weighted(y ~ x1 | id, weights = column)), by_name)
same(coef(weighted(y ~ x1 | id, weights = teeth$w)), by_name)
same(coef(weighted(y ~ x1 | id, weights = 2 * w)), by_name)
stopifnot(!isTRUE(all.equal(coef(weighted(y ~ x1 | id)), by_name)))
