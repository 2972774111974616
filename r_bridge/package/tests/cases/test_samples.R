# screen() pairs the samples rightly, or says that it cannot tell, whatever holds them.
set.seed(3)
sheet <- data.frame(sample = 1:24, id = rep(1:12, each = 2), visit = 0:1, arm = rep(c("a", "b"), each = 12))
genes <- matrix(rpois(120, 30), 24, dimnames = list(sheet$sample, paste0("g", 1:5)))
unnamed <- `rownames<-`(genes, NULL)
renumbered <- function(frame) `row.names<-`(frame, NULL)
effects <- function(...) tidy(screen(log(.) ~ visit + arm | id, ...))[c("response", "term", "estimate", "std.error")]
expected <- effects(sheet[-1], unnamed)
is_kept <- sheet$id > 2
of_kept <- effects(renumbered(sheet[is_kept, -1]), unnamed[is_kept, ])
order <- sample(24)

# Automatic row names are no names, also after sorting or filtering.
same(effects(renumbered(sheet[order, ]), genes), expected)
same(effects(renumbered(sheet[is_kept, ]), genes), of_kept)
same(effects(sheet[is_kept, ], t(genes)), of_kept)
same(effects(sheet[order, -1], unnamed[order, ]), expected)
same(suppressWarnings(effects(renumbered(sheet[order, ])[24:1, ], genes)), expected)

counted <- cbind(counter = 1:24, renumbered(sheet[order, ]))
refused(effects(counted[sample(24), ], genes), "sample=", "pqlwcr_warning")
same(effects(counted, genes, sample = sample), expected)
same(effects(counted[-2], genes, sample = counted$sample), expected)

by_visit <- data.frame(sheet[c("id", "visit")], unnamed)
same(effects(sheet[-1], renumbered(by_visit[order, ])), expected)
named <- transform(sheet, sample = paste0("s", sample))
same(effects(named, renumbered(data.frame(unnamed, sample = named$sample)[order, ])), expected)

# A subset takes its samples from both tables, and the responses need not have the others.
counts <- `colnames<-`(t(unnamed), named$sample)
for (responses in list(unnamed, t(unnamed), as.data.frame(unnamed), counts[, order], counts[, is_kept])) {
  same(effects(named, responses, subset = id > 2), of_kept)
}
same(effects(cbind(named, unnamed), colnames(genes), subset = id > 2), of_kept)
same(unique(effects(named, renumbered(as.data.frame(counts)))$response), 1:5)

# A screen of files keeps them.
files <- tempfile(fileext = c(".tsv", ".csv"))
studies <- sprintf("10317.%06d", 1:24)
write.table(transform(sheet, sample = studies), files[1], sep = "\t", row.names = FALSE, quote = FALSE)
write.csv(`colnames<-`(counts, studies)[, order], files[2])
same(effects(files[1], files[2], subset = id > 2), of_kept)
found <- unserialize(serialize(screen(log(.) ~ visit + arm | id, files[1], files[2]), NULL))
unlink(files)
same(tidy(found, "visit")$estimate, expected$estimate[expected$term == "visit"])
refused(effects(sheet, files[2]), "neither a column of the data nor a file")
refused(effects(sheet, genes, layer = "counts"), "Leave it out")

experiment <- SummarizedExperiment::SummarizedExperiment(list(other = 1 + counts, counts = counts), colData = named[-1], checkDimnames = FALSE)
colnames(experiment) <- named$sample
for (container in list(experiment, edgeR::DGEList(counts, samples = named[-1]))) {
  same(effects(container[, order], layer = "counts"), expected)
  same(effects(container, layer = "counts", subset = id > 2), of_kept)
  same(effects(named[is_kept, ], container[, order], layer = "counts"), of_kept)
  refused(effects(container, layer = "raw"), "\"counts\"")
}
same(effects(experiment), effects(named, 1 + counts))

renamed <- `colnames<-`(counts, paste0("other", 1:24))
for (container in list(SummarizedExperiment::SummarizedExperiment(renamed), edgeR::DGEList(renamed))) {
  refused(effects(named, container), "colnames(x) <- NULL")
  colnames(container) <- NULL
  same(effects(named, container), expected)
}
