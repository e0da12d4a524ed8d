# jagsUI's functions, and the choice between its jags() and R2jags's.

USUAL_WARMUP <- 1000
LEAST_ADAPTATION <- 100

jags <- function(data, inits = NULL, parameters.to.save, model.file = "model.bug", n.chains, ...) {
  given <- names(match.call(expand.dots = FALSE)$...) %||% character(...length())
  style <- call_style(given, has_chains = !missing(n.chains), model.file)
  if (missing(n.chains)) n.chains <- 3
  call <- list(
    data = if (!missing(data)) data, inits = inits, monitor = parameters.to.save, model = model.file,
    n.chains = n.chains, frame = parent.frame(), suits_both = style == "either"
  )
  if (style == "R2jags") jags_as_r2jags(call, ...) else jags_as_jagsui(call, ...)
}

# `given` are the names of the arguments after the fifth, with "" for those that have none.
call_style <- function(given, has_chains, model) {
  if (!is.null(style <- getOption("mixwell.style"))) {
    return(match.arg(style, c("jagsUI", "R2jags")))
  }
  is_taken_by <- function(fun) !is.na(pmatch(given, names(formals(fun)), duplicates.ok = TRUE)) | !nzchar(given)
  unnamed <- sum(!nzchar(given))
  # jagsUI has no default for n.chains or n.iter, which is its second argument after those five.
  has_iterations <- any(startsWith(given, "n.i")) || unnamed >= 2
  is_jagsui_only <- !all(is_taken_by(jags_as_r2jags))
  if (!all(is_taken_by(jags_as_jagsui))) {
    "R2jags"
  } else if (is_jagsui_only) {
    "jagsUI"
  } else if (is.function(model) || !has_chains || !has_iterations) {
    "R2jags"
  } else if (unnamed || any(startsWith(given, "n.a"))) {
    "jagsUI"
  } else {
    "either"
  }
}

jags_as_jagsui <- function(call, n.adapt = NULL, n.iter, n.burnin = 0, n.thin = 1, modules = NULL, factories = NULL,
                           parallel = FALSE, n.cores = NULL, DIC = TRUE, store.data = FALSE, codaOnly = FALSE,
                           seed = NULL, bugs.format = FALSE, verbose = TRUE, wait = TRUE) {
  run <- run_lengths(n.adapt, n.iter, n.burnin, n.thin)
  settings <- fit_settings(
    model_label(call$model), run$n.adapt, run$n.iter, run$n.burnin,
    codaOnly = codaOnly, store.data = store.data, bugs.format = bugs.format, parallel = parallel
  )
  if (call$suits_both) {
    burnin <- if (missing(n.burnin)) run$n.iter %/% 2 else run$n.burnin
    thin <- if (missing(n.thin)) r2jags_thin(run$n.iter, burnin) else run$n.thin
    settings$as_r2jags <- list(n.burnin = burnin, n.thin = thin)
  }
  chains <- skip_iterations(called_chains(call, seed), run$n.adapt + run$n.burnin)
  chains <- start_sampling(chains, with_deviance(call$monitor, DIC), run$draws, run$n.thin, verbose)
  finish_fit(chains, settings, verbose, wait)
}

# Left to itself, adaptation brings warm-up to the usual length, unless the whole run is shorter than that.
run_lengths <- function(n.adapt, n.iter, n.burnin, n.thin) {
  if (missing(n.iter)) fail("Give the number of iterations, n.iter.")
  run <- list(
    n.iter = as_count(n.iter, "n.iter", 1), n.burnin = as_count(n.burnin, "n.burnin"),
    n.thin = as_count(n.thin, "n.thin", 1)
  )
  if (run$n.iter <= run$n.burnin) fail("n.iter includes the burn-in, so it must be more than n.burnin.")
  run$draws <- count_draws(run$n.iter - run$n.burnin, run$n.thin)
  run$n.adapt <- as_count(n.adapt %||% max(LEAST_ADAPTATION, min(USUAL_WARMUP, run$n.iter) - run$n.burnin), "n.adapt")
  run
}

called_chains <- function(call, seed = NULL) {
  make <- function() new_chains(call$model, call$data, call$inits, call$n.chains, call$frame)
  if (is.null(seed)) {
    return(make())
  }
  keeping_random_state({
    set.seed(seed)
    make()
  })
}

with_deviance <- function(monitor, DIC) {
  monitor <- unname(unlist(monitor))
  unique(c(monitor, if (DIC) "deviance"))
}

finish_fit <- function(chains, settings, progress, wait) {
  if (!wait) {
    return(new_job(chains, settings))
  }
  await_job(chains$job, progress)
  new_fit(new_model(chains), settings)
}

update.mixwell_fit <- function(object, ...) {
  if (object$mixwell$settings$style == "R2jags") {
    return(update_as_r2jags(object, ...))
  }
  # R2jags takes n.iter first, where jagsUI takes names, and has a default for it.
  given <- names(list(...)) %||% character(...length())
  is_r2jags <- !length(given) || (!nzchar(given[1]) && is.numeric(..1)) || any(given %in% c("refresh", "progress.bar"))
  if (is_r2jags) update_as_r2jags(object, ...) else update_as_jagsui(object, ...)
}

update_as_jagsui <- function(object, parameters.to.save = NULL, n.adapt = NULL, n.iter, n.thin = NULL, modules = NULL,
                             factories = NULL, DIC = NULL, codaOnly = FALSE, verbose = TRUE, ...) {
  if (missing(n.iter)) fail("Give the number of further iterations, n.iter.")
  go_on(object, parameters.to.save, n.iter, n.thin, DIC, verbose)
  before <- object$mixwell$settings
  changes <- list(
    n.iter = before$n.iter + floor(n.iter), n.burnin = before$n.iter, codaOnly = codaOnly, as_r2jags = NULL,
    update.count = (before$update.count %||% 0) + 1, began = Sys.time() - 60 * object$mcmc.info$elapsed.mins
  )
  new_fit(object$model, utils::modifyList(before, changes))
}

# As in jagsUI, the fit's model moves on, so that a second update of one fit does not repeat the first.
go_on <- function(object, monitor, n.iter, n.thin, DIC, progress) {
  before <- object$mixwell$chains
  DIC <- DIC %||% ("deviance" %in% before$monitor)
  monitor <- with_deviance(monitor %||% before$monitor[DIC | before$monitor != "deviance"], DIC)
  sample_model(object$model, monitor, n.iter, n.thin %||% before$thin, progress)
}

jags.basic <- function(data, inits = NULL, parameters.to.save, model.file, n.chains, n.adapt = NULL, n.iter,
                       n.burnin = 0, n.thin = 1, modules = NULL, factories = NULL, parallel = FALSE, n.cores = NULL,
                       DIC = TRUE, seed = NULL, save.model = FALSE, verbose = TRUE) {
  run <- run_lengths(n.adapt, n.iter, n.burnin, n.thin)
  call <- list(data = data, inits = inits, model = model.file, n.chains = n.chains, frame = parent.frame())
  model <- new_model(skip_iterations(called_chains(call, seed), run$n.adapt + run$n.burnin))
  sample_model(model, with_deviance(parameters.to.save, DIC), run$n.iter - run$n.burnin, run$n.thin, verbose)
  basic <- new_basic(model)
  if (save.model) basic else basic$samples
}

new_basic <- function(model) {
  state <- model_state(model)
  samples <- read_samples(state$chains)$samples
  state$report <- warn_unless_passed(read_report(state$chains$job))
  structure(
    list(samples = samples, model = model, mixwell = mget(c("chains", "report"), state)),
    class = c("mixwell_basic", "jagsUIbasic")
  )
}

update.mixwell_basic <- function(object, parameters.to.save = NULL, n.adapt = NULL, n.iter, n.thin = NULL,
                                 modules = NULL, factories = NULL, DIC = NULL, verbose = TRUE, ...) {
  go_on(object, parameters.to.save, n.iter, n.thin, DIC, verbose)
  new_basic(object$model)
}
