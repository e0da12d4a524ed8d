# rjags's model, which moves on as it is sampled, and its functions.

new_model <- function(chains, report = NULL) {
  model_around(list2env(list(chains = chains, report = report), parent = emptyenv()))
}

model_around <- function(state) {
  force(state)
  structure(
    list(
      data = function() state$chains$data,
      model = function() strsplit(state$chains$model, "\n", fixed = TRUE)[[1]],
      state = function(internal = FALSE) next_values(state$chains),
      nchain = function() length(state$chains$inits),
      iter = function() state$chains$iteration,
      recompile = function() invisible()
    ),
    class = "mixwell_model"
  )
}

model_state <- function(model) {
  if (!inherits(model, "mixwell_model")) fail("This needs a model from mixwell's jags.model(), or a fit's $model.")
  environment(model$iter)$state
}

sample_model <- function(model, monitor, n.iter, thin, progress) {
  state <- model_state(model)
  thin <- as_count(thin, "thin", 1)
  draws <- count_draws(as_count(n.iter, "n.iter", 1), thin)
  state$chains <- if (identical(monitor, NA)) {
    sample_unknowns(state$chains, draws, thin, progress)
  } else {
    sample_chains(state$chains, monitor, draws, thin, progress)
  }
}

judge_model <- function(model) {
  state <- model_state(model)
  state$report <- read_report(state$chains$job)
  warn_unless_passed(state$report)
}

shows_progress <- function(progress.bar = getOption("jags.pb", "text"), ...) {
  !is.null(progress.bar) && !identical(progress.bar, "none")
}

jags.model <- function(file, data = NULL, inits = NULL, n.chains = 1, n.adapt = 1000, quiet = FALSE) {
  chains <- new_chains(file, data, inits, n.chains, parent.frame())
  checked <- check_chains(chains)
  if (!quiet) for (finding in checked$warnings) message(finding$message)
  new_model(skip_iterations(without_unusable_inits(chains, checked), as_count(n.adapt, "n.adapt")))
}

update.mixwell_model <- function(object, n.iter = 1, ...) {
  state <- model_state(object)
  state$chains <- skip_iterations(state$chains, as_count(n.iter, "n.iter"))
  invisible()
}

adapt <- function(object, n.iter, end.adaptation = FALSE, ...) {
  if (is.null(model_state(object)$chains$job)) update(object, n.iter)
  TRUE
}

coda.samples <- function(model, variable.names = NULL, n.iter, thin = 1, na.rm = TRUE, ...) {
  chains <- sample_model(model, variable.names, n.iter, thin, shows_progress(...))
  samples <- read_samples(chains, sort_monitors(chains$monitor))$samples
  judge_model(model)
  if (na.rm) samples else with_holes(samples)
}

# With a column of NA for each element that no statement defines.
with_holes <- function(samples) {
  layout <- array_layout(colnames(samples[[1]]))
  names <- unlist(use.names = FALSE, Map(function(place, name) {
    if (is.null(place$extents)) colnames(samples[[1]])[place$columns] else element_names(name, place$extents)
  }, layout, names(layout)))
  coda::mcmc.list(lapply(samples, function(own) {
    as_chain(unclass(own)[, match(names, colnames(own)), drop = FALSE], names, stats::end(own), coda::thin(own))
  }))
}

# The chains stay where they are, so these are the values of their next iteration.
next_values <- function(chains) {
  checked <- check_chains(chains)
  draws <- download_draws(sample_chains(chains, unlist(checked$unknowns), 1, 1, FALSE)$job)
  roots <- sort_monitors(unique(root_of(unlist(checked$unknowns))))
  lapply(draws, function(own) {
    sapply(roots, simplify = FALSE, function(name) {
      extents <- unlist(checked$variables[[name]])
      values <- unname(own[1, ][if (length(extents)) element_names(name, extents) else name])
      structure(values, dim = if (length(extents) > 1) extents)
    })
  })
}

coef.mixwell_model <- function(object, chain = 1, ...) {
  object$state()[[chain]]
}

variable.names.mixwell_model <- function(object, ...) {
  chains <- model_state(object)$chains
  union(names(chains$data), grep("~$", names(check_chains(chains)$variables), value = TRUE, invert = TRUE))
}

print.mixwell_model <- function(x, ...) {
  cat("A Mixwell model, with ", x$nchain(), " chains at iteration ", in_full(x$iter()), ":\n\n", sep = "")
  writeLines(c(x$model(), ""))
  if (!is.null(report <- model_state(x)$report)) print(report)
  invisible(x)
}

# Mixwell chooses its own moves, so modules and factories change nothing.
MODULES <- c("basemod", "bugs", "dic", "glm", "lecuyer", "mix", "msm")

load.module <- function(name, path, quiet = FALSE) {
  if (!name %in% MODULES) fail("Mixwell has no stand-in for the module '", name, "'.")
  session$modules <- union(list.modules(), name)
  invisible()
}

unload.module <- function(name, quiet = FALSE) {
  session$modules <- setdiff(list.modules(), name)
  invisible()
}

list.modules <- function() {
  session$modules %||% MODULES[1:2]
}

set.factory <- function(name, type, state) {
  invisible()
}

parallel.seeds <- function(factory, nchain) {
  lapply(sample.int(.Machine$integer.max, nchain), function(seed) list(.RNG.name = factory, .RNG.seed = seed))
}
