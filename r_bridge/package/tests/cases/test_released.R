# A release's API stays, and what it saved opens whole. Both may grow. released/record.R wrote the files.
source("released/surface.R", local = TRUE)

# Arguments keep their defaults, and those before the dots their places.
still_binds <- function(now, released) {
  placed <- seq_len(match("...", names(released), length(released) + 1) - 1)
  same(names(now)[placed], names(released)[placed])
  same(now[names(released)], released)
  stopifnot(nzchar(now[setdiff(names(now), c(names(released), "..."))]))
}

# A table may have gained columns.
# Up to 0.4.0, infer()'s tests of a factor in an ordinal model depended slightly on its reference level.
still_holds <- function(now, released, path = character()) {
  if (!is.list(released)) return(same(now, released, if (all(c("ordinal", "tests") %in% path)) 1e-3 else 1e-6))
  for (name in names(released)) still_holds(now[[name]], released[[name]], c(path, name))
}

# The corrections: in 0.3.0, tidy() had a fit's penalized estimate beside the standard error of its refit.
# Up to 0.4.0, glance() had NA for a refit's working correlation.
all_answers <- function(objects, data, file) {
  lapply(objects, function(own) {
    found <- answers(own, data)
    if (grepl("0.3.0", file, fixed = TRUE)) found$tidy$fit$estimate <- found$tidy$fit$penalized.estimate
    if (grepl("0.[34].0", file)) found$glance$refit$correlation <- NA_real_
    found
  })
}

for (file in list.files("released", "^fits", full.names = TRUE)) {
  saved <- readRDS(file)
  still_holds(all_answers(saved$objects, saved$data, file), saved$answers)
  objects <- lapply(released_fits(saved$data), with_followers)
  still_holds(all_answers(objects, saved$data, file), saved$answers)
  same(coef(saved$objects$counts$refit, names = "R"), coef(objects$counts$refit, names = "R"), 1e-6)
  same(anova(saved$objects$cox$fit), anova(objects$cox$fit), 1e-6)
  if (!is.null(saved$screen)) {
    same(tidy(saved$screen, "x1")$estimate, saved$screen$table$estimate, 1e-6)
    still_holds(tidy(released_screen(saved$data)), saved$screen$table)
  }
}

for (file in list.files("released", "^api", full.names = TRUE)) {
  released <- dget(file)
  now <- surface(objects)
  for (name in names(released$exports)) still_binds(now$exports[[name]], released$exports[[name]])
  for (method in released$methods) {
    still_binds(arguments(getS3method(method$generic, method$class)), method$arguments)
  }
  for (name in names(released$returned)) {
    for (part in c("class", "elements")) {
      same(setdiff(released$returned[[name]][[part]], now$returned[[name]][[part]]), character())
    }
  }
}
