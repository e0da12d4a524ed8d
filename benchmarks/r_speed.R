# Time the R package beside jagsUI, with the server up. Both must be installed.
# Usage: Rscript benchmarks/r_speed.R    (it starts a local server unless MIXWELL_SERVER names one)

REPEATS <- 9

model_file <- function(text) {
  path <- tempfile(fileext = ".txt")
  writeLines(text, path)
  path
}

seconds <- function(code) system.time(suppressWarnings(code), gcFirst = FALSE)[["elapsed"]]

set.seed(1)
x <- rnorm(50)
detections <- matrix(rbinom(300, 1, 0.5 * rbinom(100, 1, 0.7)), 100)
small <- list(
  regression = list(
    data = list(x = x, y = rnorm(50, 1 + 2 * x)), inits = NULL, parameters.to.save = c("a", "b", "sigma"),
    model.file = model_file("model {
      for (i in 1:50) { y[i] ~ dnorm(a + b * x[i], 1 / sigma^2) }
      a ~ dnorm(0, 0.001); b ~ dnorm(0, 0.001); sigma ~ dunif(0, 10) }")
  ),
  proportion = list(
    data = list(y = 14), inits = NULL, parameters.to.save = "p",
    model.file = model_file("model { p ~ dbeta(1, 1); y ~ dbin(p, 20) }")
  ),
  occupancy = list(
    data = list(y = detections), inits = function() list(z = rep(1, 100)), parameters.to.save = c("psi", "p"),
    model.file = model_file("model {
      for (i in 1:100) { z[i] ~ dbern(psi); for (j in 1:3) { y[i, j] ~ dbern(z[i] * p) } }
      psi ~ dunif(0, 1); p ~ dunif(0, 1) }")
  )
)
lengths <- list(n.chains = 3, n.iter = 2000, n.burnin = 1000, verbose = FALSE)
packages <- list(mixwell = mixwell::jags, jagsUI = jagsUI::jags)
# This starts the server, and loads both packages.
start <- list(list(r = 1), NULL, "x", model_file("model { x ~ dexp(r) }"))
for (fit in packages) seconds(do.call(fit, c(start, lengths)))

cat("Seconds for 3 chains of 2,000 iterations: the first fit of a model, and the median of", REPEATS, "more\n")
for (name in names(small)) {
  times <- replicate(1 + REPEATS, vapply(packages, function(jags) seconds(do.call(jags, c(small[[name]], lengths))), 0))
  medians <- apply(times[, -1], 1, median)
  cat(sprintf(
    "%-11s first: mixwell %.2f, jagsUI %.2f; then: mixwell %.2f, jagsUI %.2f, difference %+.2f\n",
    name, times[1, 1], times[2, 1], medians[1], medians[2], medians[1] - medians[2]
  ))
}

cat("Seconds for 100 MB of draws, from a finished job\n")
for (width in c(25, 500, 3125)) {
  job <- mixwell::jags(
    list(N = width), NULL, "x", model_file("model { for (i in 1:N) { x[i] ~ dnorm(0, 1) } }"),
    n.chains = 4, n.iter = 12.5e6 / 4 / width, DIC = FALSE, verbose = FALSE, wait = FALSE
  )
  whole <- seconds(mixwell::mixwell_fetch(job, verbose = FALSE))
  draws <- median(replicate(3, seconds(mixwell:::read_samples(job$chains))))
  fit <- median(replicate(3, seconds(mixwell::mixwell_fetch(job, verbose = FALSE))))
  cat(sprintf(
    "%4d variables: as an mcmc.list %.2f, as a fit with all its statistics %.2f; with sampling and judging %.2f\n",
    width, draws, fit, whole
  ))
}
