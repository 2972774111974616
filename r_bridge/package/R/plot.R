# Python draws a picture in the shape of the current figure, and R puts it on its device.

# Return the points that were drawn. The dots go to Python's method.
show_picture <- function(object, name, ..., main = NULL, xlab = NULL, ylab = NULL, xlim = NULL, ylim = NULL,
                         exponentiate = NULL, names = NULL) {
  for (limits in list(xlim, ylim)) {
    if (!is.null(limits) && !(is.numeric(limits) && length(limits) == 2)) fail("xlim and ylim take two numbers.")
  }
  size <- graphics::par("fin")
  settings <- passed_on(
    width = size[1], height = size[2], main = main, xlab = xlab, ylab = ylab, xlim = xlim, ylim = ylim,
    exponentiate = exponentiate
  )
  settings$renamed <- renamed(object, names)
  file <- tempfile(fileext = ".png")
  on.exit(unlink(file))
  drawing <- list("draw", model = python_object(object), name = name, file = as_utf8(file), settings = settings)
  points <- do.call(python, c(drawing, passed_on(...)))
  before <- graphics::par(mar = c(0, 0, 0, 0))
  on.exit(graphics::par(before), add = TRUE)
  graphics::plot.new()
  graphics::plot.window(c(0, size[1]), c(0, size[2]), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(png::readPNG(file, native = TRUE), 0, 0, size[1], size[2])
  effect_table(points)
}

plot.pqlwcr <- function(x, kind = "coefficients", top = 20, ..., exponentiate = FALSE, names = NULL) {
  points <- show_picture(x, name = "plot", kind = kind, top = top, ..., exponentiate = exponentiate, names = names)
  invisible(switch(kind,
    coefficients = , network = tidy(x, exponentiate = exponentiate, names = names),
    frequency = tidy(x, all_terms = TRUE, names = names),
    spread = , convergence = as.data.frame(resample_fits(x, names)$coefficients),
    alternatives = alternatives(x, names = names),
    cv = x$cv,
    points
  ))
}

plot.pqlwcr_inference <- function(x, top = 20, fdr = 0.1, ..., exponentiate = FALSE, names = NULL) {
  show_picture(x, name = "plot", top = top, fdr = fdr, ..., exponentiate = exponentiate, names = names)
  by_term <- tidy(x, exponentiate = exponentiate, names = names)
  by_column <- tidy(x, exponentiate = exponentiate, by_column = TRUE, names = "python")
  by_column$q.value <- tidy(x, names = "python")$q.value[match(by_column$part.of, unique(by_column$part.of))]
  invisible(if (nrow(by_column) == nrow(by_term)) by_term else spell_table(by_column, x, names))
}

plot.pqlwcr_refit <- function(x, variable, by = NULL, ..., at = NULL) {
  if (missing(variable)) fail("Name the variable whose effect to draw, as in plot(model, \"age\").")
  require_followed(x, variable, at)
  invisible(show_picture(x, name = "plot_effect", variable = variable, by = by, at = at, ...))
}
