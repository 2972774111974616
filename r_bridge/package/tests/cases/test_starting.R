# Which Python starts. A mock of uv, which reticulate 1.41 and later would call, leaves a mark.
stopifnot(pqlwcr_available())
python <- reticulate::py_config()$python
mark <- tempfile()
writeLines(c("#!/bin/sh", paste("touch", mark), "exit 1"), uv <- tempfile())
Sys.chmod(uv)

# The installer's Python is here one without the package.
home <- tempfile()
bare <- file.path(home, "R", "pqlwcr", "python", "bin", "python")
stopifnot(system2(python, c("-m", "venv", "--without-pip", dirname(dirname(bare)))) == 0)

started <- function(code, ...) {
  code <- c("if (!nzchar(Sys.getenv('RETICULATE_PYTHON'))) Sys.unsetenv('RETICULATE_PYTHON')", code)
  settings <- utils::modifyList(list(RETICULATE_PYTHON = "", RETICULATE_UV = uv, R_USER_DATA_DIR = home), list(...))
  in_new_r(code, paste0(names(settings), "=", settings))
}
failure <- "tryCatch(pqlwcr(mpg ~ wt | cyl, mtcars), pqlwcr_python_error = conditionMessage)"

stopifnot(grepl("Rscript r_bridge/install.R", started(failure, RETICULATE_PYTHON = tempfile()), fixed = TRUE))

lost <- started(sprintf("list(pqlwcr_available(), %s)", failure), PYTHONPATH = "")
stopifnot(!lost[[1]], grepl(paste0(basename(home), ".*lacks the Python package.*Rscript r_bridge/install.R"), lost[[2]]))

stopifnot(started(c(sprintf("reticulate::use_python('%s', required = TRUE)", python), "pqlwcr_available()")))

# Asking whether the package can be reached starts no Python that lacks it.
left <- started(
  "c(pqlwcr_available(), reticulate::py_available(), nzchar(Sys.getenv('RETICULATE_USE_MANAGED_VENV')))",
  R_USER_DATA_DIR = tempfile(), PYTHONPATH = "", VIRTUAL_ENV = "", RETICULATE_PYTHON_FALLBACK = bare
)
same(left, c(FALSE, FALSE, FALSE))
stopifnot(!file.exists(mark))

if (packageVersion("reticulate") >= "1.41") {
  started("pqlwcr_available()", R_USER_DATA_DIR = tempfile(), VIRTUAL_ENV = "")
  stopifnot(!file.exists(mark))
  stopifnot(grepl("py_require", started(failure, RETICULATE_PYTHON = "managed")), file.exists(mark))
}
