# Writes what a release must go on doing. Run it in tests/, only for a release, and keep the older files.
library(pqlwcr)
source("cases/helpers.R")
source("released/surface.R")

data <- teeth[teeth$id <= 40, ]
objects <- lapply(released_fits(data), with_followers)
version <- packageVersion("pqlwcr")
saveRDS(
  list(data = data, objects = objects, answers = lapply(objects, answers, data), screen = released_screen(data)),
  sprintf("released/fits_%s.rds", version), compress = "xz"
)
dput(surface(objects), sprintf("released/api_%s.txt", version))
