needs_command()

test_that("fits are compared, described and archived", {
  far <- model_file("model { mu ~ dnorm(-3, 10); for (i in 1:N) { y[i] ~ dnorm(mu, 1) } }")
  near <- normal_fit(n.iter = 2000)
  rival <- jags(DATA, NULL, "mu", far, n.chains = 3, n.iter = 2000)
  comparison <- mixwell_compare(wrong = rival, near)
  exact <- sum(dnorm(DATA$y, (sum(DATA$y) - DATA$y) / 4, sqrt(1.25), log = TRUE))
  expect_identical(names(comparison$tables), c("LOO", "WAIC", "DIC"))
  expect_identical(comparison$tables$LOO$model, c("near", "wrong"))
  expect_equal(comparison$tables$LOO$elpd[1], exact, tolerance = 0.03)
  expect_output(print(comparison), "SE of difference")

  other <- normal_fit(n.iter = 2000, seed = 2)
  shifted <- jags(list(y = DATA$y + 1, N = 4), NULL, "mu", far, n.chains = 3, n.iter = 2000)
  expect_warning(unranked <- mixwell_compare(other, shifted), "observed values differ")
  expect_null(unranked$tables$LOO$rank)

  expect_match(mixwell_methods(near), "We ran 3 chains")
  archive <- mixwell_archive(near, tempfile(fileext = ".zip"))
  expect_true(all(c("spec.json", "draws.csv") %in% utils::unzip(archive, list = TRUE)$Name))
  expect_error(mixwell_archive(near, archive), "exists")
})

test_that("loo sums latent states out", {
  skip_if_not_installed("loo")
  text <- c(
    "model { p ~ dunif(0.499, 0.501)",
    "for (i in 1:4) { z[i] ~ dbern(0.2); for (j in 1:2) { y[i, j] ~ dbern(z[i] * p) } } }"
  )
  set.seed(1)
  fit <- jags(list(y = cbind(rep(1, 4), 0)), NULL, "p", model_file(text), n.chains = 3, n.iter = 2000)
  elpd <- function(...) suppressWarnings(loo::loo(fit, ...))$estimates["elpd_loo", 1]
  expect_equal(c(elpd(), elpd(unit = "i")), c(-14.33, -11.98), tolerance = 0.001)
})
