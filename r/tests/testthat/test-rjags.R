needs_command()

test_that("later calls go on from the same chains, and may monitor other nodes", {
  whole <- coda.samples(normal_model(n.adapt = 500), "mu", 4000)
  model <- normal_model(n.adapt = 100)
  expect_true(adapt(model, 100))
  update(model, 300)
  first <- coda.samples(model, "mu", 1000, progress.bar = "none")
  update(model, 1000)
  second <- coda.samples(model, c("one", "gap", "Zero"), 2001, thin = 2)
  expect_identical(first, window(whole, end = 1500))
  expect_identical(coda::varnames(second), c("Zero", "gap[3]", "gap[4]", "one"))
  expect_identical(as.matrix(second)[, "one"], c(as.matrix(window(whole, start = 2502, thin = 2))))
  expect_identical(c(start(second), model$iter(), model$nchain()), c(2502, 4500, 2))
  expect_output(print(model), "verdict: pass")
})

test_that("jags.samples gives arrays by iteration and chain", {
  samples <- coda.samples(normal_model(), c("M", "gap"), 1000, na.rm = FALSE)
  arrays <- jags.samples(normal_model(), c("mu", "M", "gap"), 1000)
  expect_identical(lapply(arrays, dim), list(
    M = c(2L, 3L, iteration = 1000L, chain = 2L), gap = c(4L, iteration = 1000L, chain = 2L),
    mu = c(1L, iteration = 1000L, chain = 2L)
  ))
  expect_identical(arrays$M[2, 3, , 2], as.double(samples[[2]][, "M[2,3]"]))
  expect_identical(as.mcmc.list(arrays$gap), samples[, 7:10])
  expect_equal(summary(arrays$M, mean)$stat[1, 2], mean(arrays$mu) + 210)
  means <- jags.samples(normal_model(), "M[2,]", 1000, type = "mean")
  expect_equal(means[["M[2,]"]][1, 3, ], colMeans(arrays$M[2, 3, , ]))
  expect_identical(as.mcmc.list(jags.samples(normal_model(), "gap[3:4]", 1000)[[1]]), samples[, 9:10])
  expect_output(print(arrays$mu), "iteration \\(1000\\), chain \\(2\\)")
})

test_that("dic.samples gives each observation's deviance and penalty", {
  load.module("dic")
  model <- normal_model()
  dic <- dic.samples(model, 5000)
  expect_named(dic$penalty, paste0("y[", 1:4, "]"))
  # One draw's deviance has an SD of 1.4, and one pair's penalty has the same.
  expect_lt(abs(sum(dic$deviance) - sum(log(2 * pi) + 0.2 + (DATA$y - 1)^2)), 4.5 * 1.4 / sqrt(10000))
  expect_lt(abs(sum(dic$penalty) - 0.8), 4.5 * 1.4 / sqrt(5000))
  expect_output(print(dic), "Penalized deviance: 10\\.")
  expect_output(print(dic - dic), "Difference: ")
  expect_error(dic - dic.samples(model, 1000, type = "popt"), "same type")
  figures <- jags.samples(model, c("WAIC", "deviance"), 5000, type = "mean")
  expect_lt(abs(sum(figures$WAIC) - sum(0.02 + 0.2 * (DATA$y - 1)^2)), 0.05)
})

test_that("a model shows its state, data and names", {
  model <- jags.model(NORMAL, list(y = c(1, NA), N = 2))
  state <- coef(model)
  expect_identical(lapply(state, is.na), list(mu = FALSE, y = c(TRUE, FALSE)))
  expect_identical(model$iter(), 1000)
  expect_setequal(variable.names(model), c("y", "N", "mu", "log_lik", "M", "gap", "one", "Zero"))
})

test_that("only the modules that come with JAGS can be loaded", {
  load.module("glm")
  expect_true("glm" %in% list.modules())
  unload.module("glm")
  expect_false("glm" %in% list.modules())
  expect_error(load.module("wiener"), "wiener")
})
