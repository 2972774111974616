# Runs the files of cases/, each of which stops at its first failure. Without Python this fails.
# An argument, as in `Rscript run.R saving`, picks the files whose names hold it.
library(pqlwcr)
source("cases/helpers.R")
wanted <- c(commandArgs(trailingOnly = TRUE), "")[1]
for (file in list.files("cases", paste0("^test.*", wanted), full.names = TRUE)) {
  cat(file, "\n")
  source(file, local = new.env(), encoding = "UTF-8")
}
