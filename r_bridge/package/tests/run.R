# Runs the files of cases/, each of which stops at its first failure. Without Python this fails.
library(pqlwcr)
source("cases/helpers.R")
for (file in list.files("cases", "^test", full.names = TRUE)) {
  cat(file, "\n")
  source(file, local = new.env(), encoding = "UTF-8")
}
