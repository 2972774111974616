# An R family as the arguments `family`, `link` and `theta` of Python's fit().

links <- c("identity", "log", "logit", "probit", "cloglog")
families <- c(
  gaussian = "gaussian", binomial = "binomial", poisson = "poisson",
  quasibinomial = "quasibinomial", quasipoisson = "quasipoisson", Gamma = "gamma"
)
quasi_families <- c(constant = "gaussian", `mu(1-mu)` = "quasibinomial", mu = "quasipoisson", `mu^2` = "gamma")

with_family <- function(options, family) {
  if (is.null(family)) return(options)
  if (is.character(family)) {
    # R's Gamma has the inverse link, where Python's has the log.
    if (!identical(family, "Gamma")) return(c(options, list(family = plain(family, "family"))))
    family <- stats::Gamma
  }
  link <- options[["link"]]
  if (is.function(family)) {
    if ("theta" %in% names(formals(family))) return(c(options, family = "negative_binomial"))
    family <- tryCatch(family(), error = function(error) NULL)
  } else if (inherits(family, "family") && !is.null(link) && !identical(link, family$link)) {
    fail("The family has the link '", family$link, "', but link is '", link, "'. Give one of them.")
  }
  if (!inherits(family, "family")) {
    fail("family must be a family such as binomial(), or a name such as \"binomial\" or \"cox\".")
  }
  name <- if (family$family == "quasi") quasi_families[family$varfun] else families[family$family]
  theta <- if (startsWith(family$family, "Negative Binomial(")) get0(".Theta", environment(family$variance))
  if (!is.null(theta)) {
    if (!is.null(options[["theta"]])) fail("theta is given twice: in the family, and by itself.")
    name <- "negative_binomial"
    options$theta <- unname(theta)
  }
  if (is.na(name)) fail("pqlwcr has no family '", family$family, "'. ?pqlwcr lists those that it has.")
  if (is.null(link) && !family$link %in% links) {
    fail(
      "The family ", family$family, " has the link '", family$link, "' here, which pqlwcr cannot ",
      "fit. Choose from ", toString(links), ", as in Gamma(link = \"log\")."
    )
  }
  options$link <- if (is.null(link)) family$link else link
  c(options, family = unname(name))
}
