# screen(): a balanced trial gets the t tests of people's means, however the responses are kept.

set.seed(2)
visits <- data.frame(id = rep(1:10, each = 4), week = 1:4 - 2.5, arm = rep(c("a", "b"), each = 20))
visits$sample <- paste0("s", 1:40)
genes <- matrix(rpois(240, 20), 40, dimnames = list(visits$sample, paste0("g", 1:6)))
genes[21:40, "g2"] <- genes[21:40, "g2"] + 30

found <- screen(log1p(.) ~ week * arm | id, visits, genes)
means <- rowsum(log1p(genes), visits$id) / 4
expected <- apply(means, 2, function(y) t.test(y[6:10], y[1:5], var.equal = TRUE)$p.value)
same(tidy(found, "arm")$p.value, unname(expected))
same(discoveries(found, term = "armb", fdr = 0.001), "g2")
same(unique(tidy(found, names = "R")$term), c("week", "armb", "week:armb"))
stopifnot(any(grepl("^week:armb ", capture.output(print(found, names = "R")))))
stopifnot(tidy(found, conf.level = 0.5)$conf.low > tidy(found)$conf.low)

by_row_names <- `rownames<-`(visits[1:3], visits$sample)
forms <- list(
  list(visits, genes[40:1, ]), list(by_row_names, t(genes[40:1, ])), list(visits, as.data.frame(genes[40:1, ])),
  list(visits, `rownames<-`(genes, NULL)), list(visits, t(`rownames<-`(genes, NULL))),
  list(visits, data.frame(sample = visits$sample, genes, row.names = NULL)[40:1, ]),
  list(cbind(visits, genes), colnames(genes))
)
for (form in forms) same(tidy(screen(log1p(.) ~ week * arm | id, form[[1]], form[[2]])), tidy(found))
refused(screen(. ~ arm | id, visits, genes[-3, ]), "lack 1 of the data's 40 samples: 's3'", "pqlwcr_data_error")
refused(screen(. ~ arm | id, visits, genes, binomial("probit")), "usual link")
refused(discoveries(found, "arm"), "term =")

clr <- function(x) stop("R must not compute this")
same(median(tidy(screen(clr(.) ~ arm | id, visits, genes))$estimate), 0)
logcounts <- clr
thinned <- screen(logcounts(.) ~ arm | id, visits, edgeR::DGEList(t(genes)))
same(discoveries(thinned, term = "arm", fdr = 0.001), "g2")
stopifnot(grepl("0.05", methods_text(thinned, fdr = 0.05), fixed = TRUE))

# limma's habit: a mean for each group, and a contrast between them.
groups <- screen(log1p(.) ~ 0 + arm | id, visits, genes)
difference <- contrast(groups, "armb - arma", conf.level = 0.9)
numbers <- c("response", "estimate", "std.error", "q.value", "conf.low")
same(difference[numbers], tidy(screen(log1p(.) ~ arm | id, visits, genes), conf.level = 0.9)[numbers], 1e-6)
same(unique(difference$term), "armb - arma")
same(emmeans::contrast(groups, "`arm[b]` - `arm[a]`")$estimate, difference$estimate)
same(discoveries(groups, term = "armb - arma", fdr = 0.001), "g2")

visits$reads <- rowSums(genes)
rates <- screen(. ~ arm | id, visits, genes, poisson, offset = log(reads), corstr = "independence")
same(tidy(rates)$estimate[1], coef(glm(genes[, 1] ~ arm, poisson, visits, offset = log(reads)))[[2]], 1e-6)

restored <- unserialize(serialize(found, NULL))
same(discoveries(restored, term = "arm", fdr = 0.001), "g2")
outdated <- unserialize(serialize(found, NULL))
outdated$table$p.value <- sqrt(outdated$table$p.value)
refused(discoveries(outdated, term = "arm"), "Run screen() again", "pqlwcr_warning")
pdf(NULL)
same(nrow(plot(restored, "arm")), 6L)
stopifnot(nrow(plot(found, "week:arm", response = "g2")) > 40)
split.screen(c(1, 2))
screen(2)
same(screen(), 2L)
close.screen(all.screens = TRUE)
invisible(dev.off())
