# Installs the R package pqlwcr, and the Python package that it calls. From a clone:
#
#   Rscript r_bridge/install.R
#
# The Python package goes into an environment of its own, or if RETICULATE_PYTHON is set, into the
# Python that this names. Running it again updates both packages.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
if (is.na(script)) stop("Run this in a terminal: Rscript r_bridge/install.R", call. = FALSE)
here <- dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE)))

# R puts the system's libraries first. A Python from elsewhere would then load the system's
# libpython for its own, and lose modules such as ssl. They are found without being named here.
if (nzchar(paths <- Sys.getenv("LD_LIBRARY_PATH"))) {
  paths <- grep("^(/usr)?/lib", strsplit(paths, ":")[[1]], value = TRUE, invert = TRUE)
  Sys.setenv(LD_LIBRARY_PATH = paste(paths, collapse = ":"))
}

give_up <- function(...) stop(..., call. = FALSE)

succeeds <- function(program, ..., output = "") {
  suppressWarnings(system2(program, shQuote(c(...)), stdout = output, stderr = output)) == 0
}

# reticulate loads Python as a library, which not every build has.
is_suitable <- function(python) {
  test <- paste(
    "import glob, os, sys, sysconfig; get = sysconfig.get_config_var;",
    "stem = '%s/libpython3.%d' % (get('LIBDIR'), sys.version_info[1]);",
    "shared = os.name == 'nt' or get('PYTHONFRAMEWORK') or glob.glob(stem + '.so*') + glob.glob(stem + '.dylib');",
    "sys.exit(sys.version_info < (3, 11) or not shared)"
  )
  nzchar(python) && succeeds(python, "-c", test, output = FALSE)
}

own_python <- function() {
  home <- file.path(tools::R_user_dir("pqlwcr"), "python")
  python <- file.path(home, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
  if (is_suitable(python) && succeeds(python, "-m", "pip", "--version", output = FALSE)) return(python)
  base <- Find(is_suitable, Sys.which(c("python3", "python", paste0("python3.", 15:11))))
  debian <- "On Debian or Ubuntu: apt install python3-venv python3-dev."
  if (is.null(base)) {
    give_up("No Python 3.11 or later with a shared library was found. Install one from python.org. ", debian)
  }
  if (!succeeds(base, "-m", "venv", "--clear", home)) give_up(base, " could not make an environment. ", debian)
  python
}

install_for <- function(python) {
  if (!is_suitable(python)) {
    give_up("RETICULATE_PYTHON names ", python, ", which is no Python 3.11 or later with a shared library. Unset it.")
  }
  message("Installing the Python package for ", python)
  if (!succeeds(python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", dirname(here))) {
    give_up("pip could not install the Python package. Its message is above.")
  }
}

named <- path.expand(Sys.getenv("RETICULATE_PYTHON"))
is_managed <- named == "managed" # reticulate then sets up a Python in each session
if (!is_managed) install_for(if (nzchar(named)) named else own_python())

library <- .libPaths()[1]
if (file.access(library, 2) != 0) {
  library <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
  dir.create(library, recursive = TRUE, showWarnings = FALSE)
  .libPaths(c(library, .libPaths()))
}
lacking <- function() {
  least <- c(generics = "0.1", png = "0.1", reticulate = "1.28")
  Filter(function(name) !nzchar(system.file(package = name)) || packageVersion(name) < least[[name]], names(least))
}
if (length(lacking())) {
  if (identical(getOption("repos")[["CRAN"]], "@CRAN@")) chooseCRANmirror(ind = 1)
  install.packages(lacking(), library)
}
if (length(lacking())) {
  give_up("Install these R packages, and run this again: ", toString(lacking()), ". Debian calls them r-cran-<name>.")
}
if (!succeeds(file.path(R.home("bin"), "R"), "CMD", "INSTALL", "-l", library, file.path(here, "package"))) {
  give_up("R could not install the R package. Its message is above.")
}

if (is_managed) {
  message("Done. In R, start with reticulate::py_require(", deparse(dirname(here)), ") and library(pqlwcr).")
} else {
  invisible(asNamespace("pqlwcr")$backend()) # stops with the reason if R cannot reach the package
  message("Done. In R, start with library(pqlwcr) and ?pqlwcr.")
}
