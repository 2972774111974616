# The peers of pqlwcr.screen: Rscript screening.R FOLDER METHOD
# It writes the p-values of time:arm into FOLDER, and prints the CPU seconds that they took.
arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[1], name)
read <- function(name) readBin(path(name), "double", file.size(path(name)) / 8)
samples <- data.frame(id = factor(read("id")), time = read("time"), arm = read("arm"))
responses <- matrix(read("responses"), ncol = nrow(samples))  # a row for each response

by_lmer <- function(formula) {
  loadNamespace("lmerTest")
  control <- lme4::lmerControl(calc.derivs = FALSE)
  one <- function(y) {
    fit <- lmerTest::lmer(formula, cbind(samples, y = y), control = control)
    coef(summary(fit))["time:arm", "Pr(>|t|)"]
  }
  suppressMessages(suppressWarnings(one(samples$time + sin(seq_len(nrow(samples))))))  # a warm-up
  function() apply(responses, 1, function(y) tryCatch(one(y), error = function(e) NA_real_))
}

by_limma <- function() {
  loadNamespace("limma")
  function() {
    design <- model.matrix(~ time * arm, samples)
    rho <- limma::duplicateCorrelation(responses, design, block = samples$id)$consensus.correlation
    fit <- limma::lmFit(responses, design, block = samples$id, correlation = rho)
    limma::eBayes(fit)$p.value[, "time:arm"]
  }
}

by_voom <- function() {
  loadNamespace("limma")
  loadNamespace("edgeR")
  function() {
    design <- model.matrix(~ time * arm, samples)
    logs <- limma::voom(edgeR::calcNormFactors(edgeR::DGEList(responses)), design)
    rho <- limma::duplicateCorrelation(logs, design, block = samples$id)$consensus.correlation
    fit <- limma::lmFit(logs, design, block = samples$id, correlation = rho)
    limma::eBayes(fit)$p.value[, "time:arm"]
  }
}

run <- switch(arguments[2],
  "random intercept" = by_lmer(y ~ time * arm + (1 | id)),
  "random slopes" = by_lmer(y ~ time * arm + (time | id)),
  "limma" = by_limma(),
  "voom" = by_voom()
)
used <- system.time(pvalues <- suppressMessages(suppressWarnings(run())))
writeBin(unname(pvalues), path("pvalues"))
cat(used[["user.self"]] + used[["sys.self"]])
