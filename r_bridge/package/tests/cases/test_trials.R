# Three public trials go from their files to their papers' tables, by gee() and margins() or means().
correlated <- nlme::corSymm(form = ~ as.integer(visit) | id)
by_visit <- nlme::varIdent(form = ~ 1 | visit)

# The difference between the arms at each visit, from the coefficients of arm * visit.
at_visits <- function(model, arm) {
  own <- coef(model)[grep(arm, names(coef(model)))]
  unname(own[1] + c(0, own[-1]))
}

if (!is.null(file <- public_file("fev_data.rda"))) {
  model <- gee(FEV1 ~ RACE + SEX + ARMCD * AVISIT | USUBJID, file, estimand = "planned", time = AVISIT)
  table <- margins(model, "ARMCD", by = ~AVISIT)
  fev <- get(load(file))
  same(table$AVISIT, levels(fev$AVISIT))
  seen <- transform(fev, id = USUBJID, visit = AVISIT)[!is.na(fev$FEV1), ]
  theirs <- nlme::gls(FEV1 ~ RACE + SEX + ARMCD * visit, seen, correlated, by_visit, method = "ML")
  same(table$estimate, at_visits(theirs, "ARMCD"), 1e-3)
}

blues <- reshape(HSAUR3::BtheB, direction = "long", varying = 5:8, v.names = "bdi", timevar = "month", times = c(2, 3, 5, 8))
model <- gee(bdi ~ bdi.pre + drug + treatment * factor(month) | id, blues, estimand = "planned", time = month)
table <- margins(model, "treatment", by = ~month)
seen <- na.omit(transform(blues, visit = factor(month))[order(blues$id), ])
theirs <- nlme::gls(bdi ~ bdi.pre + drug + treatment * visit, seen, correlated, by_visit, method = "ML")
same(table$month, c(2, 3, 5, 8))
same(table$estimate, at_visits(theirs, "treatment"), 1e-3)
robust <- clubSandwich::coef_test(theirs, "CR2")["treatmentBtheB", ]
same(table$df[1], robust$df_Satt, 0.01)
# clubSandwich inherits gls's factor N / (N - p), and takes the covariance as known.
same(table$std.error[1], robust$SE * (1 - length(coef(model)) / nobs(model)), 0.01)

# What the fit gave its rows has nothing to do with how many visits a patient came to.
same(range(weights(model)), rep(model$n_clusters / nobs(model), 2))

pupils <- as.data.frame(clubSandwich::AchievementAwardsRCT)
model <- gee(Bagrut_status ~ treated | school_id, pupils, binomial, subset = year == "2001", estimand = "row")
table <- margins(model, "treated", compare = "ratio")
theirs <- glm(Bagrut_status ~ treated, poisson, pupils, subset = year == "2001")
robust <- clubSandwich::conf_int(theirs, "CR2", cluster = pupils$school_id[pupils$year == "2001"])[2, ]
same(c(table$estimate, table$conf.low, table$conf.high), exp(c(robust$beta, robust$CI_L, robust$CI_U)), 1e-3)
