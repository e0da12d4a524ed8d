needs_command()

half_normal <- function() {
  for (i in 1:2) {
    b[i] ~ dnorm(0, 1.0E-2) %_% T(0, ) # nolint
  }
  Z ~ dnorm(0, 1); T(, 0) # nolint
  y ~ dnorm(Z, 0.1)
}

y <- 0
set.seed(1)
fit <- jags(list("y"), parameters.to.save = c("b", "Z"), model.file = half_normal, n.iter = 6000)

test_that("a model may be a function, and R2jags's defaults apply", {
  output <- fit$BUGSoutput
  expect_equal(output[1:5], list(n.chains = 3, n.iter = 6000, n.burnin = 3000, n.thin = 3, n.keep = 1000))
  expect_lt(abs(output$mean$b[2] - 10 * sqrt(2 / pi)), 4.5 * 6.03 / sqrt(3000))
  expect_lt(max(output$sims.list$Z), 0)
  expect_s3_class(fit, "rjags")
})

test_that("BUGSoutput has R2jags's shapes and order", {
  output <- fit$BUGSoutput
  names <- c("Z", "b[1]", "b[2]", "deviance")
  expect_identical(dimnames(output$sims.array), list(NULL, NULL, names))
  expect_identical(lapply(output$sims.list, dim), list(Z = c(3000L, 1L), b = c(3000L, 2L), deviance = c(3000L, 1L)))
  expect_identical(output$sims.array[, 2, "Z"], as.double(fit$samples[[2]][, "Z"]))
  expect_identical(output$summary, fit$summary[names, 1:9])
  expect_identical(as.mcmc(fit), fit$samples[, names])
  expect_identical(c(output$pD, output$DIC), c(fit$pD, fit$DIC))
  expect_output(print(fit, intervals = c(0.1, 0.9)), "mu.vect +sd.vect +10% +90% +Rhat +n.eff.*verdict: pass")
})

test_that("update and autojags go on from a fit", {
  more <- update(fit, 2000)
  expect_equal(c(more$BUGSoutput$n.keep, more$n.iter, start(more$samples)), c(2000, 8000, 6001))
  recompile(more)
  expect_equal(autojags(more, Rhat = 0.5, n.update = 2)$model$iter(), 10100)
})

test_that("attach.jags puts the draws on the search path", {
  attach.jags(fit)
  expect_identical(get("b", "bugs.sims"), fit$BUGSoutput$sims.list$b)
  detach.jags()
  expect_false("bugs.sims" %in% search())
})

test_that("a call that suits both packages has each one's draws in its own fields", {
  either <- normal_fit(n.iter = 4000)
  expect_identical(either$mcmc.info$n.samples, 12000)
  expect_equal(either$BUGSoutput[c("n.burnin", "n.thin", "n.sims")], list(n.burnin = 2000, n.thin = 2, n.sims = 3000))
  expect_identical(either[["BUGSoutput"]]$sims.array[, , "mu"], matrix(either$sims.list$mu, 4000)[seq(2002, 4000, 2), ])
  expect_lt(either$BUGSoutput$summary["mu", "n.eff"], 4000)
  expect_identical(either$sims$mu, either$sims.list$mu)
})

test_that("an argument of R2jags, or the option, chooses its style", {
  expect_identical(normal_fit(n.iter = 2000, progress.bar = "none")$mcmc.info$n.burnin, 1000)
  expect_identical(normal_fit(n.iter = 2000, verbose = FALSE)$BUGSoutput$n.burnin, 0)
  withr::local_options(mixwell.style = "R2jags")
  expect_identical(jags(DATA, NULL, "mu", NORMAL, 2, 3000, 500, 2)$BUGSoutput$n.keep, 1250L)
})

test_that("jags.parallel repeats by its own seed, and pD can come from dic.samples", {
  runs <- replicate(2, jags.parallel(DATA, NULL, "mu", NORMAL)$BUGSoutput$sims.matrix)
  expect_identical(runs[, , 1], runs[, , 2])
  expect_lt(abs(normal_fit(pD = TRUE)$BUGSoutput$pD - 0.8), 4.5 * 1.4 / sqrt(1500))
})
