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

test_that("a function may hold a spatial prior, whose island takes NA as its start", {
  needs_command()
  # nolint start
  model <- function() {
    s[1:3] ~ car.normal(adj[], weights[], num[], 1)
    for (i in 1:3) {
      y[i] ~ dnorm(s[i], 2)
    }
  }
  # nolint end
  set.seed(1)
  data <- list(adj = c(3, 1), weights = c(1, 1), num = c(1, 0, 1), y = c(3, 5, -1))
  fit <- mixwell::jags(data, function() list(s = c(1, NA, -1)), "s", model, n.chains = 3, n.iter = 2000)
  # s[1] is -s[3], and its posterior is normal, with a mean of 1 and a precision of 8.
  expect_lt(abs(fit$mean$s[1] - 1), 4.5 / sqrt(8 * fit$n.eff$s[1]))
  expect_equal(c(fit$mean$s[2], sum(fit$mean$s)), c(0, 0))
})
