# jagsUI's plots.

plotted_names <- function(x, parameters) {
  if (!inherits(x, "mixwell_fit")) fail("This needs a fit from jags().")
  names <- colnames(x$samples[[1]])
  places <- select_elements(parameters %||% unique(root_of(names)), names)
  if (!any(lengths(places))) fail("The fit has no draws of ", toString(parameters), ".")
  for (name in parameters[!lengths(places)]) warn("The fit has no draws of ", name, ".")
  names[unique(unlist(places))]
}

# As (iteration, chain).
draws_of <- function(x, name) {
  matrix(unlist(lapply(x$samples, function(own) unclass(own[, name]))), ncol = length(x$samples))
}

rhats_of <- function(x, names) {
  x$summary[match(names, rownames(x$summary)), "Rhat"]
}

chain_colours <- function(x) {
  grDevices::hcl.colors(length(x$samples), "Dark 3")
}

# Each of `panels` is called for each name.
draw_pages <- function(x, names, panels, layout, ask) {
  count <- length(names) * length(panels)
  layout <- layout %||% grDevices::n2mfrow(min(count, 9))
  before <- graphics::par(mfrow = layout, mar = c(3, 3, 2, 1), mgp = c(1.8, 0.6, 0))
  asked <- grDevices::devAskNewPage((ask %||% grDevices::dev.interactive(orNone = TRUE)) && count > prod(layout))
  on.exit({
    graphics::par(before)
    grDevices::devAskNewPage(asked)
  })
  for (name in names) for (panel in panels) panel(x, name)
  invisible()
}

trace_panel <- function(x, name) {
  draws <- draws_of(x, name)
  if (!any(is.finite(draws))) {
    return(empty_panel(name))
  }
  rhat <- rhats_of(x, name)
  graphics::matplot(
    c(stats::time(x$samples[[1]])), draws,
    type = "l", lty = 1, col = chain_colours(x), xlab = "Iteration", ylab = "Value",
    main = if (is.na(rhat)) name else sprintf("%s (R-hat %.2f)", name, rhat)
  )
}

density_panel <- function(x, name) {
  draws <- draws_of(x, name)
  if (!all(is.finite(draws)) || nrow(draws) < 2) {
    return(empty_panel(name))
  }
  curves <- apply(draws, 2, stats::density, bw = stats::bw.nrd0(draws), from = min(draws), to = max(draws))
  graphics::matplot(
    sapply(curves, `[[`, "x"), sapply(curves, `[[`, "y"),
    type = "l", lty = 1, col = chain_colours(x), xlab = "Value", ylab = "Density", main = name
  )
}

empty_panel <- function(name) {
  graphics::plot.new()
  graphics::title(name, xlab = "Too few finite draws")
}

plot.mixwell_fit <- function(x, parameters = NULL, per_plot = 4, ask = NULL, ...) {
  names <- plotted_names(x, parameters)
  draw_pages(x, names, list(trace_panel, density_panel), c(min(per_plot, length(names)), 2), ask)
}

# This hides coda's function, so it passes on whatever is not a fit. `varname` and `mfrow` are R2jags's names.
traceplot <- function(x, ...) {
  if (inherits(x, "mixwell_fit")) trace_fit(x, ...) else coda::traceplot(x, ...)
}

trace_fit <- function(x, parameters = varname, Rhat_min = NULL, layout = mfrow, ask = NULL, varname = NULL,
                      mfrow = NULL, ...) {
  names <- plotted_names(x, parameters)
  if (!is.null(Rhat_min)) names <- names[which(rhats_of(x, names) > Rhat_min)]
  if (!length(names)) fail("No parameter has an R-hat above ", Rhat_min, ".")
  draw_pages(x, names, list(trace_panel), layout, ask)
}

# Likewise for lattice's.
densityplot <- function(x, ...) {
  if (inherits(x, "mixwell_fit")) density_fit(x, ...) else lattice::densityplot(x, ...)
}

density_fit <- function(x, parameters = NULL, layout = NULL, ask = NULL) {
  draw_pages(x, plotted_names(x, parameters), list(density_panel), layout, ask)
}

whiskerplot <- function(x, parameters, quantiles = c(0.025, 0.975), zeroline = TRUE, ...) {
  if (length(quantiles) != 2 || quantiles[1] >= quantiles[2]) fail("Give two quantiles, the lower first.")
  names <- plotted_names(x, parameters)
  figures <- vapply(names, function(name) {
    draws <- draws_of(x, name)
    c(mean(draws), stats::quantile(draws, quantiles, na.rm = TRUE))
  }, numeric(3))
  places <- seq_along(names)
  defaults <- list(
    x = places, y = figures[1, ], xlim = c(0.5, length(names) + 0.5), ylim = range(figures, finite = TRUE), pch = 19,
    xaxt = "n", xlab = "Parameter", ylab = paste0("Mean, and quantiles ", quantiles[1], " and ", quantiles[2])
  )
  do.call(graphics::plot, utils::modifyList(defaults, list(...)), quote = TRUE)
  graphics::axis(1, places, names)
  graphics::segments(places, figures[2, ], places, figures[3, ], lwd = 2)
  if (zeroline) graphics::abline(h = 0, lty = 2)
  invisible()
}

pp.check <- function(x, observed, simulated, xlab = "Observed data", ylab = "Simulated data",
                     main = "Posterior Predictive Check", ...) {
  draws <- lapply(c(observed, simulated), function(parameter) {
    name <- plotted_names(x, parameter)
    if (length(name) != 1) fail(parameter, " is an array. Name one of its elements.")
    c(draws_of(x, name))
  })
  p_value <- mean(draws[[2]] > draws[[1]])
  limits <- range(unlist(draws), finite = TRUE)
  defaults <- list(x = draws[[1]], y = draws[[2]], xlim = limits, ylim = limits, xlab = xlab, ylab = ylab, main = main)
  do.call(graphics::plot, utils::modifyList(defaults, list(...)), quote = TRUE)
  graphics::abline(0, 1)
  graphics::legend("topleft", sprintf("Bayesian p-value: %.2f", p_value), bty = "n")
  p_value
}
