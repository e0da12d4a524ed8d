# R2jags's functions.

r2jags_thin <- function(n.iter, n.burnin) {
  max(1, (n.iter - n.burnin) %/% 1000)
}

jags_as_r2jags <- function(call, n.iter = 2000, n.burnin = n.iter %/% 2, n.thin = r2jags_thin(n.iter, n.burnin),
                           DIC = TRUE, pD = FALSE, n.iter.pd = NULL, n.adapt = NULL, working.directory = NULL,
                           jags.seed = NULL, refresh = NULL, progress.bar = "text", digits = NULL, RNGname = NULL,
                           jags.module = NULL, quiet = FALSE, checkMissing = FALSE, wait = TRUE) {
  run <- run_lengths(NULL, n.iter, n.burnin, n.thin)
  settings <- fit_settings(model_label(call$model), run$n.adapt, run$n.iter, run$n.burnin, style = "R2jags")
  if (!is.null(working.directory)) {
    before <- setwd(working.directory)
    on.exit(setwd(before))
  }
  progress <- shows_progress(progress.bar) && !quiet
  chains <- skip_iterations(called_chains(call, jags.seed), run$n.adapt, is_counted = FALSE)
  chains <- skip_iterations(chains, run$n.burnin)
  chains <- start_sampling(chains, with_deviance(call$monitor, DIC), run$draws, run$n.thin, progress)
  fit <- finish_fit(chains, settings, progress, wait)
  if (pD && wait) {
    dic <- dic.samples(fit$model, n.iter.pd %||% 1000, progress.bar = if (progress) "text" else "none")
    fit$BUGSoutput$pD <- sum(dic$penalty)
    fit$BUGSoutput$DIC2 <- sum(dic$deviance) + sum(dic$penalty)
  }
  fit
}

jags.parallel <- function(data, inits = NULL, parameters.to.save, model.file = "model.bug", n.chains = 2,
                          n.iter = 2000, n.burnin = n.iter %/% 2, n.thin = max(1, (n.iter - n.burnin) %/% 1000),
                          n.cluster = NULL, DIC = TRUE, working.directory = NULL, jags.seed = 123, digits = NULL,
                          RNGname = NULL, jags.module = NULL, export_obj_names = NULL, envir = parent.frame()) {
  call <- list(
    data = data, inits = inits, monitor = parameters.to.save, model = model.file, n.chains = n.chains, frame = envir
  )
  jags_as_r2jags(call, n.iter, n.burnin, n.thin, DIC, working.directory = working.directory, jags.seed = jags.seed)
}

update_as_r2jags <- function(object, n.iter = 1000, n.thin = 1, refresh = NULL, progress.bar = "text", ...) {
  go_on(object, NULL, n.iter, n.thin, NULL, shows_progress(progress.bar))
  updated_r2jags_fit(object, n.iter, n.iter)
}

# BUGSoutput counts only the last update, and the fit's own n.iter counts all.
updated_r2jags_fit <- function(object, n.iter, added) {
  settings <- fit_settings(object$modfile, 0, floor(n.iter), 0, style = "R2jags")
  fit <- new_fit(object$model, settings)
  fit$n.iter <- object$n.iter + floor(added)
  fit
}

# A saved fit needs no compiling again, so only the burn-in is left to do.
recompile <- function(object, n.iter = 100, refresh = NULL, progress.bar = "text") {
  update(object$model, n.iter)
  invisible()
}

attach.jags <- function(x, overwrite = NA) {
  detach.jags()
  values <- c(x$BUGSoutput$sims.list, list(n.sims = x$BUGSoutput$n.sims))
  masking <- intersect(names(values), ls(globalenv()))
  if (isTRUE(overwrite)) {
    rm(list = masking, envir = globalenv())
  } else if (length(masking) && is.na(overwrite)) {
    warn("Your own ", toString(masking), " will hide the draws of that name. To remove yours, use overwrite = TRUE.")
  }
  invisible(do.call("attach", list(values, name = "bugs.sims", warn.conflicts = FALSE)))
}

detach.jags <- function() {
  if ("bugs.sims" %in% search()) detach("bugs.sims", character.only = TRUE)
  invisible()
}
