# A fit, with jagsUI's fields.

PROBABILITIES <- c(q2.5 = 0.025, q25 = 0.25, q50 = 0.5, q75 = 0.75, q97.5 = 0.975)
PERCENTS <- paste0(100 * PROBABILITIES, "%")

# What a fit records of the call that made it. `style` is the package whose call that was.
fit_settings <- function(modfile, n.adapt, n.iter, n.burnin, ...) {
  defaults <- list(style = "jagsUI", codaOnly = NULL, store.data = FALSE, bugs.format = FALSE, parallel = FALSE)
  given <- list(modfile = modfile, n.adapt = n.adapt, n.iter = n.iter, n.burnin = n.burnin, began = Sys.time(), ...)
  utils::modifyList(defaults, given)
}

# Of the last stretch of the model's chains.
new_fit <- function(model, settings) {
  state <- model_state(model)
  chains <- state$chains
  read <- read_samples(chains)
  samples <- read$samples
  pooled <- pooled_draws(samples)
  layout <- array_layout(colnames(pooled))
  is_summarised <- !root_of(colnames(pooled)) %in% settings$codaOnly
  mixing <- read_mixing(chains$job, read$stored)
  table <- summary_table(pooled, mixing, is_summarised)
  state$report <- read_report(chains$job)
  fit <- c(
    list(sims.list = lapply(layout, shape_draws, pooled)),
    statistics_by_variable(table, layout, settings$codaOnly),
    deviance_figures(samples),
    list(summary = table[is_summarised, , drop = FALSE], samples = samples, modfile = settings$modfile),
    if (settings$store.data) list(inits = chains$given_inits, data = chains$data),
    list(model = model, parameters = chains$monitor, mcmc.info = run_information(samples, settings)),
    list(run.date = settings$began, parallel = settings$parallel, bugs.format = settings$bugs.format),
    list(calc.DIC = "deviance" %in% colnames(pooled)),
    if (!is.null(settings$update.count)) list(update.count = settings$update.count)
  )
  fit$mixwell <- list(
    chains = chains, report = state$report, settings = settings,
    view = bugs_view(chains, settings, read, mixing), cache = new.env(parent = emptyenv())
  )
  if (settings$style == "R2jags") fit <- c(fit, sapply(R2JAGS_FIELDS, r2jags_field, fit = fit, simplify = FALSE))
  warn_unless_passed(state$report)
  structure(fit, class = c("mixwell_fit", if (settings$style == "R2jags") "rjags" else "jagsUI"))
}

# Columns that are not `wanted` get only a mean.
summary_table <- function(pooled, mixing, wanted = rep(TRUE, ncol(pooled))) {
  means <- colMeans(pooled)
  figures <- matrix(NA_real_, ncol(pooled), 7, dimnames = list(NULL, c("sd", PERCENTS, "f")))
  for (k in which(wanted & !is.na(means))) {
    x <- pooled[, k]
    share <- sum(if (means[k] >= 0) x >= 0 else x < 0) / length(x)
    figures[k, ] <- c(sqrt(stats::var(x)), stats::quantile(x, PROBABILITIES, names = FALSE), share)
  }
  mixing[which(figures[, "sd"] == 0), "n.eff"] <- 1
  overlap0 <- figures[, "2.5%"] <= 0 & figures[, "97.5%"] >= 0
  table <- cbind(mean = means, figures[, 1:6, drop = FALSE], mixing, overlap0, f = figures[, "f"])
  rownames(table) <- colnames(pooled)
  table
}

statistics_by_variable <- function(table, layout, codaOnly) {
  columns <- c(mean = "mean", sd = "sd", stats::setNames(PERCENTS, names(PROBABILITIES)))
  columns <- c(columns, overlap0 = "overlap0", f = "f", Rhat = "Rhat", n.eff = "n.eff")
  lapply(columns, function(column) {
    values <- if (column == "overlap0") as.logical(table[, column]) else table[, column]
    shaped <- lapply(layout, shape_values, values)
    if (column != "mean") shaped[names(shaped) %in% codaOnly] <- NA
    shaped
  })
}

deviance_figures <- function(samples) {
  if ("deviance" %in% colnames(samples[[1]])) {
    deviances <- lapply(samples, function(own) as.double(own[, "deviance"]))
    penalty <- mean(vapply(deviances, stats::var, 0)) / 2
    list(pD = penalty, DIC = mean(unlist(deviances)) + penalty)
  }
}

run_information <- function(samples, settings) {
  list(
    n.chains = as.double(length(samples)), n.adapt = settings$n.adapt, sufficient.adapt = NA,
    n.iter = settings$n.iter, n.burnin = settings$n.burnin, n.thin = coda::thin(samples),
    n.samples = as.double(length(samples) * nrow(samples[[1]])),
    end.values = lapply(samples, function(own) stats::setNames(own[nrow(own), ], colnames(own))),
    elapsed.mins = round(as.double(Sys.time() - settings$began, units = "mins"), 3)
  )
}

summary.mixwell_fit <- function(object, ...) {
  object$summary
}

print.mixwell_fit <- function(x, digits = 3, ...) {
  if (x$mixwell$settings$style == "R2jags" || x$bugs.format) {
    print(x$BUGSoutput, digits = digits, ...)
  } else {
    print_as_jagsui(x, digits)
  }
  cat("\n")
  print(x$mixwell$report)
  invisible(x)
}

print_as_jagsui <- function(x, digits) {
  info <- lapply(x$mcmc.info[c("n.chains", "n.iter", "n.adapt", "n.burnin", "n.thin", "n.samples")], in_full)
  cat(
    "Mixwell's fit of '", x$modfile, "': ", info$n.chains, " chains of ", info$n.iter, " iterations, after ",
    info$n.adapt, " of adaptation.\nBurn-in is ", info$n.burnin, " and thinning ", info$n.thin, ", which leaves ",
    info$n.samples, " draws in all.\n\n",
    sep = ""
  )
  print(shown_table(x, digits))
  cat("\noverlap0 says whether the 95% interval holds 0, and f is the share of draws with the sign of the mean.\n")
  print_footnotes(x[["pD"]], x[["DIC"]])
}

shown_table <- function(x, digits) {
  shown <- c("mean", "sd", "2.5%", "50%", "97.5%", "overlap0", "f", "Rhat", "n.eff")
  table <- as.data.frame(round(x$summary[, shown, drop = FALSE], digits))
  table$overlap0 <- as.logical(x$summary[, "overlap0"])
  table
}

print_footnotes <- function(penalty, dic) {
  cat("Rhat is the rank-normalised split R-hat, and n.eff the bulk effective sample size.\n")
  if (!is.null(dic)) cat(sprintf("pD = %.1f (half the variance of the deviance) and DIC = %.1f.\n", penalty, dic))
}

in_full <- function(number) {
  format(number, scientific = FALSE)
}

jags.View <- function(x, title = "Mixwell's fit", digits = 3) {
  view <- get("View", globalenv()) # RStudio has a viewer of its own.
  view(shown_table(x, digits), title)
}
