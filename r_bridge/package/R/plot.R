# Python draws a picture in the shape of the current figure, and R puts it on its device.

show_picture <- function(object, name, ...) {
  size <- graphics::par("fin")
  file <- tempfile(fileext = ".png")
  on.exit(unlink(file))
  ask(object, "draw", name = name, file = as_utf8(file), width = size[1], height = size[2], ...)
  before <- graphics::par(mar = c(0, 0, 0, 0))
  on.exit(graphics::par(before), add = TRUE)
  graphics::plot.new()
  graphics::plot.window(c(0, size[1]), c(0, size[2]), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(png::readPNG(file, native = TRUE), 0, 0, size[1], size[2])
  invisible(object)
}

plot.pqlwcr <- function(x, kind = "coefficients", top = 20, ...) {
  no_more(...)
  show_picture(x, "plot", kind = plain(kind, "kind"), top = plain(top, "top"))
}

plot.pqlwcr_inference <- function(x, top = 20, fdr = 0.1, ...) {
  no_more(...)
  show_picture(x, "plot", top = plain(top, "top"), fdr = plain(fdr, "fdr"))
}

plot.pqlwcr_refit <- function(x, variable, by = NULL, ...) {
  no_more(...)
  if (missing(variable)) fail("Name the variable whose effect to draw, as in plot(refit, \"age\").")
  show_picture(x, "plot_effect", variable = plain(variable, "variable"), by = plain(by, "by"))
}
