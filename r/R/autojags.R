# Run until the server's R-hat is under a limit. jagsUI starts from a model, and R2jags from a fit.

autojags <- function(data, ...) {
  if (missing(data) || inherits(data, "mixwell_fit")) {
    return(if (missing(data)) autojags_as_r2jags(...) else autojags_as_r2jags(data, ...))
  }
  autojags_as_jagsui(parent.frame(), data, ...)
}

autojags_as_jagsui <- function(frame, data, inits = NULL, parameters.to.save, model.file, n.chains, n.adapt = NULL,
                               iter.increment = 1000, n.burnin = 0, n.thin = 1, save.all.iter = FALSE, modules = NULL,
                               factories = NULL, parallel = FALSE, n.cores = NULL, DIC = TRUE, store.data = FALSE,
                               codaOnly = FALSE, seed = NULL, bugs.format = FALSE, Rhat.limit = 1.1,
                               max.iter = 100000, verbose = TRUE) {
  increment <- as_count(iter.increment, "iter.increment", 1)
  run <- run_lengths(n.adapt, as_count(n.burnin, "n.burnin") + increment, n.burnin, n.thin)
  settings <- fit_settings(
    model_label(model.file), run$n.adapt, run$n.iter, run$n.burnin,
    codaOnly = codaOnly, store.data = store.data, bugs.format = bugs.format, parallel = parallel
  )
  call <- list(data = data, inits = inits, model = model.file, n.chains = n.chains, frame = frame)
  chains <- skip_iterations(called_chains(call, seed), run$n.adapt + run$n.burnin)
  chains <- sample_chains(chains, with_deviance(parameters.to.save, DIC), run$draws, run$n.thin, verbose)
  repeat {
    rhat <- largest_rhat(chains$job, codaOnly)
    if (verbose) cat(sprintf("After %.0f iterations, the largest R-hat is %.3f.\n", settings$n.iter, rhat))
    if (rhat <= Rhat.limit || settings$n.iter >= max.iter) break
    if (save.all.iter) {
      chains <- extend_chains(chains, run$draws, verbose)
    } else {
      chains <- sample_chains(chains, chains$monitor, run$draws, run$n.thin, verbose)
      settings$n.burnin <- settings$n.iter
    }
    settings$n.iter <- settings$n.iter + increment
  }
  if (rhat > Rhat.limit) warn("R-hat is still above ", Rhat.limit, " after max.iter iterations.")
  new_fit(new_model(chains), settings)
}

autojags_as_r2jags <- function(object, n.iter = 1000, n.thin = 1, Rhat = 1.1, n.update = 2, refresh = NULL,
                               progress.bar = "text", ...) {
  for (round in seq_len(as_count(n.update, "n.update", 1))) {
    go_on(object, NULL, n.iter, n.thin, NULL, shows_progress(progress.bar))
    if (largest_rhat(model_state(object$model)$chains$job) <= Rhat) break
  }
  updated_r2jags_fit(object, n.iter, round * n.iter)
}

largest_rhat <- function(id, left_out = NULL) {
  rhats <- unlist(api_get(job_path(id, "rhat"))$variables)
  max(1, rhats[!root_of(names(rhats)) %in% left_out])
}
