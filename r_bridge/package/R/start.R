# Finding Python, and starting it.

protocol <- 3L
session <- new.env()

# The Python that install.R sets up.
own_python <- function() {
  program <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  file.path(tools::R_user_dir("pqlwcr"), "python", program)
}

no_python <- function(why) {
  remedy <- if (wants_managed_python()) {
    "Restart R, and call reticulate::py_require() with the path of your clone of pqlwcr, before all else."
  } else {
    paste(
      "In a terminal, go to your clone of pqlwcr and run:\n  Rscript r_bridge/install.R",
      "If you choose the Python yourself, first set RETICULATE_PYTHON to its path. Then restart R.",
      sep = "\n"
    )
  }
  fail(why, "\n", remedy, class = "pqlwcr_python_error")
}

# Whether the user has asked for the Python that reticulate sets up with uv.
wants_managed_python <- function() {
  Sys.getenv("RETICULATE_PYTHON") == "managed" ||
    tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV")) %in% c("true", "1", "yes")
}

# Run code with those of some environment variables that the user has not set.
with_defaults <- function(variables, code) {
  if (!length(variables)) return(code)
  variables <- variables[!nzchar(Sys.getenv(names(variables)))]
  if (length(variables)) do.call(Sys.setenv, as.list(variables))
  on.exit(Sys.unsetenv(as.character(names(variables))))
  code
}

# Return the Python to start, or NULL if the user has chosen one. A session can start only one.
unchosen_python <- function() {
  if (any(nzchar(Sys.getenv(c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV")))) || wants_managed_python()) return(NULL)
  has_own <- file.exists(own_python())
  found <- with_defaults(
    if (has_own) c(RETICULATE_PYTHON_FALLBACK = own_python()), # this ends the search early
    suppressWarnings(reticulate::py_discover_config("pqlwcr")) # of a Python project in this folder
  )
  if (isTRUE(grepl("^use_python.* function", found$forced))) return(NULL)
  if (has_own) return(own_python())
  if (is.null(found$required_module_path)) stop("reticulate finds none that has the Python package pqlwcr.")
  found$python
}

start_python <- function() {
  if (reticulate::py_available()) return(invisible())
  named <- Sys.getenv("RETICULATE_PYTHON")
  if (!named %in% c("", "managed") && !file.exists(named) && !nzchar(Sys.which(named))) {
    no_python(paste0("RETICULATE_PYTHON names ", named, ", which does not exist. Unset it."))
  }
  # Otherwise reticulate would download a Python that lacks pqlwcr, or ask uv about the one that it has.
  no_downloads <- c(
    RETICULATE_MINICONDA_ENABLED = "FALSE", RETICULATE_USE_MANAGED_VENV = "no", RETICULATE_CHECK_REQUIRED_PACKAGES = "false"
  )
  tryCatch(
    with_defaults(no_downloads, with_defaults(c(RETICULATE_PYTHON = unchosen_python()), reticulate::py_config())),
    error = function(error) {
      no_python(paste("pqlwcr needs Python 3.11 or later, and none could be started:", first_line(error)))
    }
  )
}

first_line <- function(error) sub("\n.*", "", trimws(conditionMessage(error)))

backend <- function() {
  if (is.null(session$backend)) {
    start_python()
    here <- paste0("The Python at ", reticulate::py_config()$python)
    module <- tryCatch(reticulate::import("r_bridge._for_r"), error = function(error) {
      no_python(paste0(here, " lacks the Python package pqlwcr (", first_line(error), ")."))
    })
    if (module$PROTOCOL != protocol) {
      no_python(paste(here, "has a version of pqlwcr that does not match this R package."))
    }
    session$backend <- module
  }
  session$backend
}

pqlwcr_available <- function() {
  tryCatch(!is.null(backend()), pqlwcr_python_error = function(error) FALSE)
}
