needs_command()

fit <- normal_fit(c("mu", "M", "gap", "one", "Zero", "N"), n.iter = 2203, n.burnin = 200, n.adapt = 100, n.thin = 2)

test_that("a fit has the right posterior, and passes", {
  expect_normal_posterior(fit$sims.list$mu)
  expect_failure(expect_normal_posterior(fit$sims.list$mu, centre = 1.1))
  expect_identical(mixwell_report(fit)$verdict, "pass")
  expect_lt(abs(fit$n.eff$mu / 3003 - 1), 0.3)
  expect_lt(abs(fit$Rhat$mu - 1), 0.01)
})

test_that("fields, elements and iterations are in jagsUI's order and shapes", {
  expect_identical(names(fit)[1:17], c(
    "sims.list", "mean", "sd", "q2.5", "q25", "q50", "q75", "q97.5", "overlap0", "f", "Rhat", "n.eff", "pD", "DIC",
    "summary", "samples", "modfile"
  ))
  expect_identical(dimnames(fit$summary), list(
    c("mu", sprintf("M[%d,%d]", 1:2, rep(1:3, each = 2)), "gap[3]", "gap[4]", "one", "Zero", "N", "deviance"),
    c("mean", "sd", "2.5%", "25%", "50%", "75%", "97.5%", "Rhat", "n.eff", "overlap0", "f")
  ))
  expect_identical(coda::mcpar(fit$samples[[3]]), c(302, 2302, 2))
  expect_identical(fit$mcmc.info$n.samples, 3003)
  mu <- unlist(lapply(fit$samples, function(chain) as.double(chain[, "mu"])))
  expect_identical(fit$sims.list[c("mu", "one")], list(mu = mu, one = mu))
  expect_equal(fit$sims.list$M, outer(mu, outer(c(10, 20), c(100, 200, 300), "+"), "+"))
  expect_equal(fit$mean$gap, array(c(NA, NA, 1, 2) * mean(mu)))
  expect_identical(dim(fit$q97.5$M), 2:3)
  expect_s3_class(fit, "jagsUI")
})

test_that("the statistics are those of the draws", {
  mu <- fit$sims.list$mu
  expect_equal(c(fit$sd$mu, fit$q2.5$mu, fit$f$mu), c(sd(mu), unname(quantile(mu, 0.025)), mean(mu >= 0)))
  expect_identical(unlist(fit$overlap0[c("mu", "Zero")]), c(mu = FALSE, Zero = TRUE))
  expect_identical(c(fit$mean$N, fit$n.eff$N, fit$Rhat$N), c(4, 1, NA))
  expect_equal(fit$sims.list$deviance, -2 * colSums(dnorm(outer(DATA$y, mu, "-"), log = TRUE)))
  expect_equal(fit$pD, mean(apply(matrix(fit$sims.list$deviance, ncol = 3), 2, var)) / 2)
  expect_equal(fit$DIC, fit$mean$deviance + fit$pD)
  expect_identical(summary(fit), fit$summary)
})

test_that("codaOnly keeps draws and means alone, and ranges may be monitored", {
  fit <- normal_fit(c("M[2,2:3]", "mu"), n.iter = 1000, codaOnly = "mu", DIC = FALSE)
  expect_identical(rownames(fit$summary), c("M[2,2]", "M[2,3]"))
  expect_identical(list(fit$sd$mu, fit$DIC, length(fit$sims.list$mu)), list(NA, NULL, 3000L))
  expect_equal(fit$mean$M, matrix(c(NA, NA, NA, 220, NA, 320), 2) + fit$mean$mu)
})

test_that("update goes on from the same chains, with any monitors", {
  first <- normal_fit(n.adapt = 300, n.iter = 1000)
  second <- update(first, parameters.to.save = c("gap", "mu"), n.iter = 1000)
  third <- update(first, n.iter = 1000)
  whole <- matrix(normal_fit(n.adapt = 300, n.iter = 3000)$sims.list$mu, ncol = 3)
  expect_identical(second$sims.list$gap[, 3], c(whole[1001:2000, ]))
  expect_identical(third$sims.list$mu, c(whole[2001:3000, ]))
  expect_identical(second$mcmc.info[c("n.iter", "n.burnin")], list(n.iter = 2000, n.burnin = 1000))
  expect_identical(second$update.count, 1)
})

test_that("jags.basic gives the draws alone", {
  set.seed(1)
  basic <- jags.basic(DATA, NULL, "mu", NORMAL, 3, n.adapt = 100, n.iter = 2203, 200, 2, save.model = TRUE)
  expect_identical(basic$samples, fit$samples[, c("mu", "deviance")])
  expect_identical(coda::varnames(update(basic, "Zero", n.iter = 2000)$samples), c("Zero", "deviance"))
  expect_s3_class(jags.basic(DATA, NULL, "mu", NORMAL, 3, n.iter = 1000), "mcmc.list")
})

test_that("autojags stops at its limit on R-hat or on iterations", {
  run <- function(...) autojags(DATA, NULL, "mu", NORMAL, n.chains = 3, n.burnin = 10, verbose = FALSE, ...)
  set.seed(1)
  expect_identical(run()$mcmc.info$n.iter, 1010)
  for (all in c(FALSE, TRUE)) {
    expect_warning(fit <- run(Rhat.limit = 0.5, max.iter = 2500, save.all.iter = all), "still above")
    expect_identical(c(fit$mcmc.info$n.iter, fit$mcmc.info$n.samples), c(3010, if (all) 9000 else 3000))
  }
})

test_that("a fit prints its table and its verdict", {
  shown <- capture_output(print(fit, dig = 1))
  expect_match(shown, "M\\[2,3\\] +321\\.0 +0\\.[45]")
  expect_match(shown, "verdict: pass\n- note \\(draws_checked\\)")
  expect_match(shown, mixwell_dashboard(fit, open = FALSE), fixed = TRUE)
})

test_that("jags.View gives the table to the viewer", {
  assign("View", function(x, title) x, globalenv())
  on.exit(rm("View", envir = globalenv()))
  expect_identical(jags.View(fit, digits = 1)["M[2,3]", "mean"], 321)
})

test_that("plots draw a panel for each element that is asked for", {
  withr::local_pdf(NULL)
  panels <- function(code) {
    count <- 0
    setHook("plot.new", function() count <<- count + 1)
    on.exit(setHook("plot.new", NULL, "replace"))
    code
    count
  }
  expect_identical(panels(traceplot(fit)), 13)
  expect_identical(panels(traceplot(fit, "M[1,]", layout = c(1, 2))), 3)
  expect_identical(panels(traceplot(fit$samples[, "mu"])), 1)
  expect_identical(panels(densityplot(fit, c("gap", "Zero"))), 3)
  expect_identical(panels(plot(fit, "mu")), 2)
  expect_identical(panels(whiskerplot(fit, "M", main = quote(alpha))), 1)
  expect_identical(graphics::par("mfrow"), c(1L, 1L))
  expect_identical(pp.check(fit, "mu", "gap[4]"), mean(fit$sims.list$mu > 0))
  expect_error(traceplot(fit, "nope"), "no draws of nope")
  expect_error(traceplot(fit, Rhat_min = 1.5), "No parameter")
})

test_that("a fit goes into coda, posterior and loo", {
  expect_identical(coda::as.mcmc.list(fit), fit$samples)
  skip_if_not_installed("posterior")
  skip_if_not_installed("loo")
  expect_equal(posterior::as_draws_df(fit)$mu, fit$sims.list$mu)
  expect_equal(posterior::summarise_draws(fit, "rhat")$rhat[1], fit$Rhat$mu, ignore_attr = TRUE, tolerance = 1e-4)
  exact <- dnorm(DATA$y, (sum(DATA$y) - DATA$y) / 4, sqrt(1.25), log = TRUE)
  for (each in list(fit, normal_fit("log_lik", n.iter = 1000))) {
    figures <- loo::loo(each)$pointwise
    expect_true(all(abs(figures[, "elpd_loo"] - exact) < 4.5 * figures[, "mcse_elpd_loo"]))
  }
  expect_s3_class(suppressWarnings(loo::waic(fit)), "waic")
  expect_error(loo::loo(fit, log_lik = "ll"), "did not monitor")
})
