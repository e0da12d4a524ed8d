# The tests use the server that MIXWELL_SERVER names, or else the one that the package starts.

options(mixwell.progress = FALSE)

needs_command <- function() {
  if (!nzchar(Sys.getenv("MIXWELL_TEST_REQUIRE_SERVICES"))) {
    testthat::skip_if_not(nzchar(Sys.which(Sys.getenv("MIXWELL_COMMAND", "mixwell"))), "needs the mixwell command")
  }
}

model_file <- function(...) {
  path <- tempfile(fileext = ".txt")
  writeLines(c(...), path)
  path
}

# The posterior of mu is normal, with a mean of 1 and a variance of 1/5.
NORMAL <- model_file(
  "model {",
  "  mu ~ dnorm(0, 1)",
  "  for (i in 1:N) {",
  "    y[i] ~ dnorm(mu, 1)",
  "    log_lik[i] <- logdensity.norm(y[i], mu, 1)",
  "  }",
  "  for (j in 1:2) { for (k in 1:3) { M[j, k] <- mu + 10 * j + 100 * k } }",
  "  gap[3] <- mu; gap[4] <- 2 * mu; one[1] <- mu; Zero <- 0",
  "}"
)
DATA <- list(y = c(0.5, 1, 1.5, 2), N = 4)
ENDLESS <- list(data = DATA, parameters.to.save = "mu", model.file = NORMAL, n.chains = 1, n.iter = 1e9, n.thin = 1e6)

normal_fit <- function(monitor = "mu", ..., inits = NULL, seed = 1) {
  set.seed(seed)
  mixwell::jags(DATA, inits, monitor, NORMAL, n.chains = 3, ...)
}

normal_model <- function(...) {
  set.seed(1)
  mixwell::jags.model(NORMAL, DATA, n.chains = 2, ...)
}

# For runs that are too short to pass.
unjudged <- function(code) {
  suppressWarnings(code, classes = "mixwell_verdict")
}

# What the server makes of `x`, by way of a node that copies it.
echoed <- function(x) {
  text <- textConnection("model { u ~ dunif(0, 1); copy <- x }")
  on.exit(close(text))
  unjudged(mixwell::jags(list(x = x), NULL, "copy", text, n.chains = 1, n.iter = 1, DIC = FALSE))$mean$copy
}

expect_normal_posterior <- function(draws, centre = 1) {
  testthat::expect_lt(abs(mean(draws) - centre), 4.5 * sqrt(0.2 / length(draws)))
}

# Code for another R, with this one's libraries.
start_r <- function(code, ...) {
  variables <- c("current", R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), R_TESTS = "", ...)
  command <- file.path(R.home("bin"), "Rscript")
  processx::process$new(command, c("-e", code), env = variables, stdout = "|", stderr = "2>&1")
}

wait_until <- function(is_done) {
  deadline <- Sys.time() + 240
  while (!is_done()) {
    stopifnot(Sys.time() < deadline)
    Sys.sleep(0.1)
  }
}
