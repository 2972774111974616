# limma on many small studies: Rscript screening_pairs.R FOLDER
# Each study is a pair of files, N.samples and N.values. Its p-values of arm go to N.pvalues.
suppressMessages(library(limma))
for (file in list.files(commandArgs(trailingOnly = TRUE), "samples$", full.names = TRUE)) {
  path <- function(ending) sub("samples$", ending, file)
  samples <- read.csv(file)
  values <- matrix(readBin(path("values"), "double", file.size(path("values")) / 8), ncol = nrow(samples))
  design <- model.matrix(as.formula(samples$limma[1]), samples)
  if (samples$counts[1] == 1) {
    fit <- eBayes(lmFit(voom(edgeR::calcNormFactors(edgeR::DGEList(values)), design), design))
  } else {
    fit <- eBayes(suppressWarnings(lmFit(values, design)), trend = TRUE)
  }
  writeBin(unname(fit$p.value[, "arm"]), path("pvalues"))
}
