# R2jags's fields. A call may suit either package, so every fit has them, but one from a call in jagsUI's style works
# them out only when they are first read.

R2JAGS_FIELDS <- c("BUGSoutput", "parameters.to.save", "model.file", "n.iter")

`$.mixwell_fit` <- function(x, name) {
  if (is_deferred(x, name)) r2jags_field(unclass(x), name) else NextMethod()
}

`[[.mixwell_fit` <- function(x, i, ...) {
  if (is_deferred(x, i)) r2jags_field(unclass(x), i) else NextMethod()
}

is_deferred <- function(fit, name) {
  length(name) == 1 && name %in% R2JAGS_FIELDS && !name %in% names(fit)
}

r2jags_field <- function(fit, name) {
  cache <- fit$mixwell$cache
  switch(name,
    parameters.to.save = fit$parameters,
    model.file = fit$modfile,
    n.iter = fit$mcmc.info$n.iter,
    BUGSoutput = if (fit$mixwell$settings$style == "R2jags") {
      bugs_output(fit)
    } else {
      cache$output <- cache$output %||% bugs_output(fit)
    }
  )
}

# The draws that BUGSoutput shows. Where the call left out n.burnin or n.thin and would suit R2jags too, those are the
# ones that R2jags's defaults would have kept.
bugs_view <- function(chains, settings, read, mixing) {
  count <- nrow(read$samples[[1]])
  view <- utils::modifyList(list(n.burnin = settings$n.burnin, n.thin = chains$thin), as.list(settings$as_r2jags))
  kept <- min(count, max(1, (settings$n.iter - view$n.burnin) %/% view$n.thin))
  step <- view$n.thin %/% chains$thin
  rows <- seq(to = count, by = step, length.out = kept)
  if (kept < count) mixing <- read_mixing(chains$job, read$stored, burn_in = rows[1] - 1, thin = step)
  c(view, list(rows = rows, mixing = mixing))
}

bugs_output <- function(fit) {
  view <- fit$mixwell$view
  columns <- order(root_of(colnames(fit$samples[[1]])), method = "radix")
  samples <- lapply(fit$samples, function(own) unclass(own)[view$rows, columns, drop = FALSE])
  pooled <- pooled_draws(samples)
  names <- colnames(pooled)
  table <- summary_table(pooled, view$mixing[columns, , drop = FALSE])[, 1:9, drop = FALSE]
  table[which(table[, "sd"] == 0), "Rhat"] <- 1
  layout <- array_layout(names, is_tight = TRUE)
  by_variable <- function(values) lapply(layout, shape_values, values, 1)
  indices <- unname(lapply(layout, function(place) indices_of(names[place$columns])))
  figures <- deviance_figures(samples)
  output <- list(
    n.chains = length(samples), n.iter = fit$mcmc.info$n.iter, n.burnin = view$n.burnin, n.thin = view$n.thin,
    n.keep = length(view$rows), n.sims = nrow(pooled),
    sims.array = array(pooled, c(length(view$rows), length(samples), length(names)), list(NULL, NULL, names)),
    sims.list = lapply(layout, shape_draws, pooled, 1), sims.matrix = pooled, summary = table,
    mean = by_variable(table[, "mean"]), sd = by_variable(table[, "sd"]), median = by_variable(table[, "50%"]),
    root.short = names(layout), long.short = unname(lapply(layout, `[[`, "columns")),
    dimension.short = vapply(indices, function(each) ncol(each) * (nrow(each) > 1), 0),
    indexes.short = lapply(indices, function(each) if (nrow(each) > 1) unname(split(each, row(each)))),
    last.values = lapply(samples, function(own) by_variable(own[nrow(own), ])[names(layout) != "deviance"]),
    program = "jags", model.file = fit$modfile, isDIC = !is.null(figures)
  )
  if (output$isDIC) {
    output <- c(output, list(DICbyR = TRUE, pV = figures$pD, pD = figures$pD, DIC = figures$DIC))
  }
  structure(output, class = c("mixwell_bugs", "bugs"))
}

print.mixwell_bugs <- function(x, digits = 3, intervals = PROBABILITIES, ...) {
  cat(
    "Mixwell's fit of '", x$model.file, "': ", x$n.chains, " chains of ", in_full(x$n.iter), " iterations.\n",
    "Burn-in is ", in_full(x$n.burnin), " and thinning ", in_full(x$n.thin), ", which leaves ", x$n.sims,
    " draws in all.\n\n",
    sep = ""
  )
  quantiles <- apply(x$sims.matrix, 2, stats::quantile, unname(intervals), na.rm = TRUE, simplify = FALSE)
  table <- x$summary
  table <- cbind(
    mu.vect = table[, "mean"], sd.vect = table[, "sd"], do.call(rbind, quantiles), table[, 8:9, drop = FALSE]
  )
  print(round(table[order(rownames(table) == "deviance"), , drop = FALSE], digits))
  cat("\n")
  print_footnotes(x[["pV"]], x[["DIC"]])
  invisible(x)
}

as.mcmc.list.mixwell_bugs <- function(x, ...) {
  names <- dimnames(x$sims.array)[[3]]
  coda::mcmc.list(lapply(seq_len(x$n.chains), function(k) {
    as_chain(matrix(x$sims.array[, k, ], x$n.keep), names, x$n.burnin + x$n.keep * x$n.thin, x$n.thin)
  }))
}
