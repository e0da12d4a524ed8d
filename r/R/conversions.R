# A fit in coda, posterior and loo.

as.mcmc.list.mixwell_fit <- function(x, ...) {
  x$samples
}

# As in R2jags, this is a list of chains.
as.mcmc.mixwell_fit <- function(x, ...) {
  as.mcmc.list(x$BUGSoutput)
}

as_draws.mixwell_fit <- function(x, ...) {
  posterior::as_draws_array(x$samples)
}

loo.mixwell_fit <- function(x, ..., log_lik = "log_lik", unit = NULL) {
  values <- log_likelihoods(x, log_lik, must_exist = !missing(log_lik), unit)
  # Scaling changes no efficiency, and keeps small likelihoods from underflowing.
  scaled <- exp(sweep(values, 3, apply(values, 3, max)))
  loo::loo(values, r_eff = loo::relative_eff(scaled), ...)
}

waic.mixwell_fit <- function(x, ..., log_lik = "log_lik", unit = NULL) {
  loo::waic(log_likelihoods(x, log_lik, must_exist = !missing(log_lik), unit), ...)
}

# As (iteration, chain, observation): the monitored node of that name, or else the server's, at further draws.
log_likelihoods <- function(fit, name, must_exist, unit) {
  columns <- select_elements(name, colnames(fit$samples[[1]]))[[1]]
  if (length(columns) && is.null(unit)) {
    draws <- lapply(fit$samples, function(own) unclass(own)[, columns, drop = FALSE])
  } else if (must_exist && is.null(unit)) {
    fail("The fit did not monitor '", name, "'.")
  } else {
    chains <- fit$mixwell$chains
    chains <- sample_unknowns(chains, nrow(fit$samples[[1]]), chains$thin, TRUE)
    id <- run_method(chains, list(kind = "loo", unit = unit, log_likelihood = TRUE), TRUE)
    warn_unless_passed(read_report(id))
    draws <- download_draws(id)
    names <- colnames(draws[[1]])
    columns <- unlist(select_elements(unique(root_of(names)), names))
    draws <- lapply(draws, function(own) own[, columns, drop = FALSE])
  }
  extents <- c(nrow(draws[[1]]), length(draws), length(columns))
  array(pooled_draws(draws), extents, list(NULL, NULL, colnames(draws[[1]])))
}
