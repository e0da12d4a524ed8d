test_that("a function may hold differential equations and NIMBLE's named arguments", {
  needs_command()
  # nolint start
  model <- function() {
    start ~ dnorm(0, sd = 2)
    u[1:2, 1:1] <- ode.solution(start, times[], D(C[1:1], t), 0, 1e-6)
    D(C[1], t) <- -log(2) * C[1]
    for (i in 1:2) {
      y[i] ~ dnorm(u[i, 1], var = 0.25)
    }
  }
  # nolint end
  set.seed(1)
  fit <- mixwell::jags(list(times = 0:1, y = c(2, 1.25)), NULL, "start", model, n.chains = 3, n.iter = 2000)
  # The posterior is normal, with a mean of 2 and a precision of 5.25.
  expect_lt(abs(fit$mean$start - 2), 4.5 / sqrt(5.25 * fit$n.eff$start))
})
