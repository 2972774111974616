# The R side of the bridge. Data arrive as numbers and matrices: no name of the user's is ever
# seen here. Each function returns a named list of numeric vectors and matrices.

run <- function(name, arguments) {
  warned <- character()
  note <- function(condition) {
    warned <<- c(warned, conditionMessage(condition))
    invokeRestart("muffleWarning")
  }
  started <- Sys.time()
  utils::capture.output(value <- tryCatch(
    withCallingHandlers(suppressMessages(do.call(get(name), arguments)), warning = note),
    error = identity
  ))
  failed <- inherits(value, "error")
  list(
    error = if (failed) conditionMessage(value) else character(),
    warnings = unique(warned),
    seconds = as.numeric(Sys.time() - started, units = "secs"),
    value = if (failed) list() else lapply(value, function(item) as.matrix(item) + 0)
  )
}

version_of <- function(package) {
  if (package == "R") return(as.character(getRversion()))
  found <- suppressWarnings(suppressMessages(requireNamespace(package, quietly = TRUE)))
  if (found) as.character(utils::packageVersion(package)) else ""
}

family_of <- function(family, link) {
  get(if (family == "gamma") "Gamma" else family, asNamespace("stats"))(link = link)
}

as_frame <- function(x, y, id) {
  colnames(x) <- sprintf("v%d", seq_len(ncol(x)))
  data.frame(x, y = y, id = id)
}

as_formula <- function(x, intercept) {
  stats::reformulate(c(if (intercept) "1" else "0", sprintf("v%d", seq_len(ncol(x)))), "y")
}

# PGEE ------------------------------------------------------------------------------------------

pgee_arguments <- function(x, y, id, intercept, unpenalized, family, link, dispersion, max_iter, tol) {
  kept <- which(c(if (intercept) TRUE, unpenalized))
  list(
    formula = as_formula(x, intercept), id = quote(id), data = as_frame(x, y, id),
    family = family_of(family, link), scale.fix = !is.null(dispersion),
    scale.value = if (is.null(dispersion)) 1 else dispersion,
    pindex = if (length(kept)) kept, eps = 1e-6, maxiter = max_iter, tol = tol
  )
}

pgee <- function(corstr, lam, start = NULL, ...) {
  given <- c(list(corstr = corstr, lambda = lam), if (!is.null(start)) list(beta_int = start))
  fit <- do.call(PGEE::PGEE, c(pgee_arguments(...), given))
  working <- fit$working.correlation
  largest <- if (length(dim(working)) == 3) working[, , 1] else working
  list(
    params = fit$coefficients, cov = fit$robust.variance, n_iter = fit$iterations,
    correlation = if (NCOL(largest) > 1) largest[1, 2] else 0, dispersion = fit$scale
  )
}

cvfit <- function(lam, n_folds, ...) {
  library(PGEE) # CVfit looks for PGEE() on the search path
  fit <- do.call(PGEE::CVfit, c(pgee_arguments(...), list(fold = n_folds, lambda.vec = lam)))
  list(lam = fit$lam.vect, loss = fit$cv.vect, best = fit$lam.opt)
}

# SimCorMultRes ---------------------------------------------------------------------------------

# rbin takes one cluster size a call. The rows are sorted by cluster.
rbin <- function(eta, sizes, rho, link, latent, seed) {
  set.seed(seed)
  y <- numeric(length(eta))
  for (size in unique(sizes)) {
    rows <- rep(sizes, sizes) == size
    # rbin refuses clusters of one row, so those get a twin that is then dropped.
    twins <- if (size == 1) 2 else 1
    correlation <- matrix(rho, size * twins, size * twins)
    diag(correlation) <- 1
    given <- if (!is.null(latent)) matrix(rep(latent[rows], each = twins), ncol = size * twins, byrow = TRUE)
    drawn <- SimCorMultRes::rbin(
      clsize = size * twins, intercepts = 0, betas = 1, xformula = ~eta,
      xdata = data.frame(eta = rep(eta[rows], each = twins)),
      link = link, cor.matrix = correlation, rlatent = given
    )
    y[rows] <- t(drawn$Ysim[, seq_len(size), drop = FALSE])
  }
  list(y = y)
}

# glmnet and ncvreg -----------------------------------------------------------------------------

glmnet_arguments <- function(x, y, offset, intercept, unpenalized, family, link, lam, standardize, tol, weights = NULL) {
  usual <- paste(family, link) %in% c("gaussian identity", "binomial logit", "poisson log", "cox log")
  if (family == "cox") {
    y <- glmnet_times(y)
    x <- scale(x, scale = FALSE) # the same model, but glmnet hardly converges far from zero
  }
  # glmnet takes a vector for classes, and proportions as two columns.
  if (usual && family == "binomial" && any(y > 0 & y < 1)) y <- cbind(1 - y, y)
  arguments <- list(
    x = x, y = y, offset = if (any(offset != 0)) offset, weights = weights,
    family = if (usual) family else family_of(family, link), standardize = standardize,
    # glmnet rescales these factors to a mean of 1, which the factor on lambda undoes.
    penalty.factor = as.numeric(!unpenalized), lambda = if (!is.null(lam)) lam * mean(!unpenalized),
    thresh = tol, maxit = 1e7
  )
  c(arguments, if (family != "cox") list(intercept = intercept))
}

# Where an event ties with a censoring or a start, glmnet's risk set can differ from coxph's. So it
# gets ranks, in which an event comes just before the others of its time.
glmnet_times <- function(y) {
  times <- seq_len(ncol(y) - 2)
  later <- cbind(if (length(times) == 2) 0.5, 0.25 * (1 - y[, ncol(y) - 1]))
  y[, times] <- match(y[, times], sort(unique(c(y[, times])))) + later
  strata <- y[, ncol(y)]
  if (length(times) == 2) {
    # glmnet also miscounts a row that starts after its stratum's last event. Such a row is at risk
    # for no event, and stays so if it is moved before the first.
    idle <- y[, 1] > stats::ave(y[, 2] * y[, 3], strata, FUN = max)
    y[idle, times] <- rep(c(0.25, 0.5), each = sum(idle))
  }
  if (any(strata != strata[1])) glmnet::stratifySurv(as_surv(y), strata) else as_surv(y)
}

tightly <- function(expression) {
  before <- glmnet::glmnet.control()
  on.exit(do.call(glmnet::glmnet.control, before[c("epsnr", "mxitnr")]))
  glmnet::glmnet.control(epsnr = 1e-14, mxitnr = 1000)
  expression
}

glmnet <- function(..., unpenalized, most = NULL, first = FALSE) {
  arguments <- glmnet_arguments(..., unpenalized = unpenalized)
  if (first) { # the largest lambda alone, which glmnet finds from the two after it
    fit <- do.call(glmnet::glmnet, c(arguments, nlambda = 3, lambda.min.ratio = 0.9))
    return(list(lam = fit$lambda[1] / mean(!unpenalized)))
  }
  if (!is.null(most)) arguments$pmax <- min(ncol(arguments$x), most + 20) # dfmax ends no given grid
  fit <- tightly(do.call(glmnet::glmnet, arguments))
  list(lam = fit$lambda / mean(!unpenalized), coef = t(as.matrix(stats::coef(fit))))
}

cv_glmnet <- function(..., unpenalized, folds) {
  arguments <- c(glmnet_arguments(..., unpenalized = unpenalized), list(foldid = folds))
  fit <- tightly(do.call(glmnet::cv.glmnet, arguments))
  share <- mean(!unpenalized)
  list(
    lam = fit$lambda / share, loss = fit$cvm, best = fit$lambda.min / share,
    within_1se = fit$lambda.1se / share, params = as.matrix(stats::coef(fit, s = "lambda.min"))
  )
}

ncvreg <- function(x, y, unpenalized, family, penalty, concavity, lam, tol, most = ncol(x) + 1) {
  arguments <- list(
    X = x, y = y, family = family, penalty = penalty, gamma = concavity, dfmax = most,
    penalty.factor = as.numeric(!unpenalized), eps = tol, max.iter = 1e7, returnX = FALSE
  )
  fit <- do.call(ncvreg::ncvreg, c(arguments, if (!is.null(lam)) list(lambda = lam)))
  n_convex <- if (is.null(fit$convex.min)) length(fit$lambda) else fit$convex.min
  list(lam = fit$lambda, coef = t(fit$beta), n_convex = n_convex)
}

# geepack ---------------------------------------------------------------------------------------

geeglm <- function(x, y, id, offset, weights, intercept, family, link, corstr, rho = NULL, times = NULL) {
  data <- cbind(as_frame(x, y, id), shift = offset, weight = weights)
  model <- stats::update(as_formula(x, intercept), ~ . + offset(shift))
  fit <- do.call(geepack::geeglm, list(
    model, family = family_of(sub("quasi", "", family), link), data = data, id = quote(id),
    weights = quote(weight), corstr = corstr, zcor = if (corstr == "fixed") pair_correlations(id, rho, times),
    control = geepack::geese.control(epsilon = 1e-11, maxit = 200)
  ))
  list(
    params = stats::coef(fit), cov = fit$geese$vbeta, n_iter = NA,
    correlation = c(fit$geese$alpha, 0)[1], dispersion = fit$geese$gamma
  )
}

# One value for each pair of a cluster's rows: rho, or with times rho to the power of their gap.
pair_correlations <- function(id, rho, times) {
  if (is.null(times)) return(rep(rho, sum(choose(table(id), 2))))
  rho^unlist(lapply(split(times, id), stats::dist), use.names = FALSE)
}

# survival and ordinal --------------------------------------------------------------------------

# `y` has the columns of Surv(), and then the stratum.
as_surv <- function(y) do.call(survival::Surv, lapply(seq_len(ncol(y) - 1), function(j) y[, j]))

coxph <- function(x, y, id, offset, weights) {
  strata <- survival::strata
  times <- as_surv(y)
  stratum <- y[, ncol(y)]
  shift <- offset
  fit <- survival::coxph(
    times ~ x + strata(stratum) + offset(shift),
    weights = weights, cluster = id, ties = "breslow",
    control = survival::coxph.control(eps = 1e-11, iter.max = 200, timefix = FALSE)
  )
  list(params = stats::coef(fit), cov = fit$var)
}

# clm gives the estimates and the inverse information. A row of grade k has the probability
# F(upper) - F(lower), where upper = cut[k] - eta and lower = cut[k - 1] - eta, and its scores are
# the derivatives of the logarithm of that.
clm <- function(x, y, id, offset, weights) {
  data <- cbind(as_frame(x, factor(y), id), shift = offset)
  model <- stats::update(as_formula(x, TRUE), ~ . + offset(shift))
  fit <- do.call(ordinal::clm, list(model, data = data, weights = weights, control = list(gradTol = 1e-10)))
  k <- as.integer(data$y)
  eta <- drop(x %*% as.numeric(fit$beta)) + offset
  upper <- c(fit$alpha, Inf)[k] - eta
  lower <- c(-Inf, fit$alpha)[k] - eta
  cuts <- seq_along(fit$alpha)
  by_cut <- outer(k, cuts, "==") * stats::dlogis(upper) - outer(k - 1, cuts, "==") * stats::dlogis(lower)
  scores <- cbind(by_cut, -rowSums(by_cut) * x) / (stats::plogis(upper) - stats::plogis(lower))
  cov <- crossprod(rowsum(weights * scores, id) %*% stats::vcov(fit))
  slopes_first <- c(length(cuts) + seq_len(ncol(x)), cuts)
  list(params = stats::coef(fit)[slopes_first], cov = cov[slopes_first, slopes_first])
}

# The paper's Algorithm 1, with R's solvers -----------------------------------------------------

# `rows` has one resample in each row. The default grid, the criterion, the cap and the hard
# rule are written here again from their definitions. `criterion` is EBIC's gamma, whether
# it is corrected for few clusters, and what its price is multiplied by.
algorithm <- function(x, y, offset, rows, family, link, penalty, criterion, max_terms) {
  model <- family_of(family, link)
  n <- ncol(rows)
  free <- rep(FALSE, ncol(x))
  fit_one <- function(drawn) {
    x <- x[drawn, , drop = FALSE]
    y <- y[drawn]
    offset <- offset[drawn]
    null <- stats::glm.fit(matrix(1, n), y, offset = offset, family = model, control = list(epsilon = 1e-14))
    centred <- scale(x, scale = FALSE)
    scores <- crossprod(centred, null$weights * null$residuals) / n / sqrt(colMeans(centred^2))
    lam <- max(abs(scores), na.rm = TRUE) * 1e-4^seq(0, 1, length.out = 100)
    coef <- if (penalty == "lasso") {
      glmnet(x, y, offset, TRUE, family, link, lam, TRUE, 1e-20, unpenalized = free, most = max_terms)$coef
    } else {
      ncvreg(x, y - offset, free, family, "SCAD", 3.7, lam, 1e-10, most = max_terms + 1)$coef
    }
    spread <- c(Inf, sqrt(colMeans(centred^2)) / stats::sd(y))
    coef[sweep(abs(coef), 2, spread, "*") < 1e-9] <- 0
    terms <- rowSums(coef[, -1, drop = FALSE] != 0)
    means <- model$linkinv(cbind(1, x) %*% t(coef) + offset)
    deviance <- apply(matrix(means, n), 2, function(mean) sum(model$dev.resids(y, mean, 1)))
    fit <- if (family %in% c("binomial", "poisson")) deviance else n * log(deviance / n)
    price <- terms * (log(n) + 2 * criterion[1] * log(ncol(x))) * criterion[3]
    total <- fit + price * (if (criterion[2]) n / pmax(n - terms - 2, 1) else 1)
    total[cummax(terms) > max_terms] <- Inf
    coef[which(total <= min(total) + 1e-6)[1], -1]
  }
  estimates <- matrix(apply(rows, 1, fit_one), ncol = ncol(x), byrow = TRUE)
  mean <- colMeans(estimates)
  variance <- colMeans(sweep(estimates, 2, mean)^2)
  list(estimates = estimates, coef = ifelse(4 * mean^2 > variance, mean, 0))
}
