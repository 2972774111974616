# The same models through Python's own interface, on data that go there by another way.
stopifnot(pqlwcr_available())
write.csv(teeth, file <- tempfile(fileext = ".csv"), row.names = FALSE)
reticulate::py_run_string(sprintf("
import numpy as np, pandas as pd, pqlwcr
d = pd.read_csv(r'%s')
d['arm'] = pd.Categorical(d['arm'], ['placebo', 'low', 'high'])
d['grade'] = pd.Categorical(d['grade'], ['none', 'mild', 'bad'], ordered=True)
", file))
py <- function(code) unlist(reticulate::py_eval(sprintf("np.ravel(%s, order='F').tolist()", code)))
agree <- function(ours, code) same(as.vector(ours), py(code))

check <- function(fit, arguments) {
  reticulate::py_run_string(sprintf("f = pqlwcr.fit(%s); r = f.refit(); i = f.infer()", arguments))
  stopifnot(length(fit$selected) > 0)
  agree(names(coef(fit)), "f.params.index")
  agree(coef(fit), "f.params")
  agree(suppressWarnings(vcov(fit, complete = FALSE)), "r.cov_params()")
  agree(confint(fit, names(coef(fit, complete = FALSE)), 0.9), "r.conf_int(0.1)")
  agree(fitted(fit), "f.fittedvalues")
  agree(residuals(fit), "f.resid")
  agree(predict(fit, teeth[9:4, ], "link"), "f.predict(d.iloc[8:2:-1], 'link')")
  agree(nobs(fit), "f.nobs")
  agree(tidy(refit(fit))$p.value, "r.pvalues")
  agree(tidy(infer(fit))$q.value, "i.qvalues")
  agree(alternatives(fit)$probability, "f.alternatives().probability")
  invisible(fit)
}

fit <- check(
  pqlwcr(y ~ x1 + x2 + x3 + arm | id, teeth, n_resamples = 40, rng = 7, unpenalized = "x3", lam = NULL,
         penalty_factor = c(x1 = 2), aggregate = c(x1 = 0.1, x2 = 0.2), max_terms = 4, weights = w),
  "'y ~ x1 + x2 + x3 + arm | id', d, n_resamples=40, rng=7, unpenalized=['x3'], penalty_factor={'x1': 2},
   aggregate={'x1': 0.1, 'x2': 0.2}, max_terms=4, weights='w'"
)
agree(ics_test(fit)$p.value, "f.ics_test().pvalue")
agree(within_test(fit)$statistic, "f.within_test().statistic")
agree(discoveries(infer(fit), 0.01), "i.discoveries(0.01)")
agree(confint(infer(fit), fdr = 0.01), "i.conf_int(fdr=0.01)")
agree(coef(infer(fit, "x1")), "f.infer('x1').params")
agree(vcov(refit(fit, correction = FALSE)), "f.refit(False).cov_params()")
agree(predict(refit(fit), teeth[1:2, ], interval = TRUE), "r.predict(d[:2], interval=True)")
agree(margins(fit, "x1", by = ~arm, at = list(x2 = c(0, 1)))$std.error, "r.margins('x1', 'arm', {'x2': [0, 1]}).std_error")
agree(means(fit, "x1", at = list(x1 = 0:2, arm = "low"), pairwise = TRUE)$p.value,
      "r.means('x1', {'x1': [0, 1, 2], 'arm': 'low'}, pairwise=True).p_value")
agree(contrast(fit, "armhigh - 2 * x1")$p.value, "r.contrast('`arm[T.high]` - 2 * x1').p_value")
agree(anova(fit)$`Pr(>F)`, "r.test_terms().p_value")
agree(coef(reaggregate(fit, "mean")), "f.reaggregate('mean').params")
agree(resample_fits(fit)$coefficients, "f.resample_params")

validation <- cross_validate(y ~ x1 + x2 | id, teeth, folds = id %% 3, method = "weighted", subset = tooth == 1)
reticulate::py_run_string(
  "v = pqlwcr.cross_validate('y ~ x1 + x2 | id', d.assign(k=d.id % 3)[d.tooth == 1], folds='k', method='weighted')"
)
agree(validation$folds$deviance, "v.folds.deviance")
same(validation$predictions$observed, teeth[rownames(validation$predictions), "y"])
agree(cross_validate(y ~ x1 | id, teeth, n_resamples = 5)$explained, "pqlwcr.cross_validate('y ~ x1 | id', d, n_resamples=5).explained")

fit <- check(
  weighted(I(y > 0) ~ within(x1) + between(x1) + x2 | id, teeth, binomial("probit"), corstr = "ar1", time = day),
  "'I(y > 0) ~ within(x1) + between(x1) + x2 | id', d, 'binomial', link='probit', method='weighted', corstr='ar1', time='day'"
)
agree(glance(fit)$correlation, "f.correlation")

fit <- check(
  weighted(count ~ x1 + x2 + arm | id, teeth, MASS::negative.binomial(2.123456), select = "terms"),
  "'count ~ x1 + x2 + arm | id', d, 'negative_binomial', theta=2.123456, method='weighted', select='terms'"
)
agree(tidy(refit(fit), exponentiate = TRUE, conf.level = 0.8)$conf.low, "np.exp(r.conf_int(0.2).conf_low)")

fit <- check(
  weighted(survival::Surv(time, event) ~ x1 + x2 + x3 + strata(arm) | id / tooth),
  "'Surv(time, event) ~ x1 + x2 + x3 + strata(arm) | id/tooth', d, method='weighted'"
)
curves <- predict(fit, teeth[1:2, ], "survival", times = c(1, 7.5))
agree(curves, "f.predict(d[:2], 'survival', times=[1, 7.5])")
same(dimnames(curves), list(c("r300", "r299"), c("1", "7.5")))
same(dim(predict(fit, type = "survival", times = 5)), c(298, 1))
bands <- predict(refit(fit, ties = "efron"), teeth[1:2, ], "survival", times = c(1, 7.5), interval = "confidence")
agree(unlist(bands[-1]), "f.refit(ties='efron').predict(d[:2], 'survival', times=[1, 7.5], interval=True)")
same(bands$row, rep(c("r300", "r299"), each = 2))
same(predict(fit, teeth[1:2, ], interval = TRUE, level = 0.95 + 1e-12), predict(fit, teeth[1:2, ], interval = TRUE))
agree(proportional_test(fit)$p.value, "f.proportional_test().p_value")

fit <- check(weighted(grade ~ x1 + x2 + x3 | id, teeth, "ordinal"), "'grade ~ x1 + x2 + x3 | id', d, 'ordinal', method='weighted'")
agree(predict(fit, type = "probability"), "f.predict(kind='probability')")
same(colnames(predict(fit, type = "probability")), levels(teeth$grade))

fit <- check(weighted(y ~ x1 + x2 | id, missing = "impute"), "'y ~ x1 + x2 | id', d, method='weighted', missing='impute'")
same(names(fitted(fit)), rownames(teeth))

stacked <- do.call(rbind, lapply(1:2, function(k) transform(teeth, .imp = k, x2 = replace(x2, is.na(x2), k))))
reticulate::py_run_string("stacked = pd.concat([d.fillna(k).assign(imp=k) for k in (1, 2)], ignore_index=True)")
check(weighted(y ~ x1 + x2 | id, stacked, imputations = .imp), "'y ~ x1 + x2 | id', stacked, method='weighted', imputations='imp'")

fit <- check(
  weighted(y ~ x1 + x2 + x3 | id, criterion = "cv", lam = c(0.5, 0.1, 0.01), penalty = "lasso"),
  "'y ~ x1 + x2 + x3 | id', d, method='weighted', criterion='cv', lam=[0.5, 0.1, 0.01], penalty='lasso'"
)
agree(fit$cv$deviance, "f.cv.deviance")
