needs_command()

test_that("values arrive exactly, in R's order", {
  cube <- array(c(pi, 1e-300, -1 / 3, 2^53, 5:24), 2:4)
  expect_identical(echoed(cube), cube)
  expect_identical(echoed(matrix(1:3, 1)), matrix(c(1, 2, 3), 1))
  expect_identical(c(echoed(factor(c("b", "a", "c"), c("c", "b", "a")))), c(2, 3, 1))
  expect_identical(c(echoed(table(c(5, 5, 7)))), c(2, 1))
  expect_identical(echoed(data.frame(a = c(TRUE, FALSE), b = factor(c("v", "u")))), matrix(c(1, 0, 2, 1), 2))
  withr::local_options(OutDec = ",", digits = 3, scipen = -5)
  expect_identical(echoed(0.123456789), 0.123456789)
})

test_that("NA is missing, and a bound may be infinite", {
  model <- model_file("model { for (i in 1:3) { y[i] ~ dnorm(0, 1) T(low[i], high[i]) } }")
  data <- list(y = c(NA, NaN, 3), low = c(0, -Inf, -Inf), high = c(Inf, 0, Inf))
  y <- unjudged(jags(data, NULL, "y", model, n.chains = 2, n.iter = 100))$sims.list$y
  expect_true(all(y[, 1] > 0 & y[, 2] < 0 & y[, 3] == 3))
})

test_that("data may be a list, an environment, or names", {
  y <- DATA$y
  N <- 4 # nolint: object_usage_linter.
  expected <- jags.model(NORMAL, DATA)$data()
  for (data in list(c("y", "N"), list("y", "N"), list2env(c(DATA, other = "text")), c(DATA, list(N = 4, no = NULL)))) {
    expect_mapequal(expect_silent(jags.model(NORMAL, data))$data(), expected)
  }
  expect_warning(jags.model(NORMAL, c(DATA, note = "text")), "Unused variable \"note\"")
})

test_that("faults in what is passed are named", {
  expect_error(jags.model(NORMAL, list(y = letters, N = 4)), "'y' in the data must be numbers.*factor")
  expect_error(jags.model(NORMAL, list(y = data.frame(a = "u"), N = 4)), "Column 'a' of 'y'")
  expect_error(jags.model(NORMAL, c(DATA, N = 3)), "two values of 'N'")
  expect_error(jags.model(NORMAL, list(1, N = 4)), "needs a name")
  expect_error(jags.model(NORMAL, "absent"), "no such object")
  expect_error(jags.model(NORMAL, DATA, list(list(), list())), "2 lists of inits for 1 chains")
  expect_error(jags.model("model { x ~ dexp(1) }"), "textConnection")
  expect_error(normal_fit(n.iter = 10, n.burnin = 10), "more than n.burnin")
  expect_error(normal_fit(n.iter = 10, n.thin = 20), "No draw")
  expect_error(suppressWarnings(normal_fit("nope", n.iter = 10, DIC = FALSE)), "None of the monitors")
})

test_that("inits may be a function, a list, or a list for each chain", {
  # The chain cannot leave the half in which it starts.
  model <- model_file("model { x ~ dnorm(0, 1); y ~ dnorm(abs(x), 1e4) }")
  sides <- function(inits) {
    samples <- unjudged(coda.samples(jags.model(model, list(y = 50), inits, n.chains = 2, n.adapt = 0), "x", 1))
    sign(c(as.matrix(samples)))
  }
  set.seed(1)
  expect_identical(sides(list(x = -50)), c(-1, -1))
  expect_identical(sides(function() list(x = 50)), c(1, 1))
  expect_identical(sides(function(chain) list(x = c(50, -50)[chain])), c(1, -1))
  expect_identical(sides(list(a = list(x = -50), b = list(x = 50, .RNG.name = "base::Super-Duper"))), c(-1, 1))
})

test_that("names that the model lacks get only a warning", {
  expect_warning(fit <- normal_fit(c("nope", "mu"), n.iter = 1000), "Cannot monitor nope")
  expect_named(fit$mean, c("mu", "deviance"))
  expect_warning(normal_fit(n.iter = 1000, inits = list(mu = 0, old = 1)), "Unused initial value for \"old\"")
})

test_that("set.seed or the chains' own seeds make a run repeat", {
  draws <- function(...) normal_fit(n.iter = 1000, ...)$samples
  expect_identical(draws(), draws())
  expect_false(identical(draws(), draws(seed = 2)))
  seeded <- function(second) lapply(c(1, second, 3), function(k) list(.RNG.name = "base::Wichmann-Hill", .RNG.seed = k))
  expect_identical(draws(inits = seeded(2)), draws(inits = seeded(2), seed = 2))
  expect_false(identical(draws(inits = seeded(2)), draws(inits = seeded(4))))
})

test_that("a fit takes one random number for each chain, as in jagsUI", {
  normal_fit(n.iter = 1000)
  expect_identical(runif(1), withr::with_seed(1, runif(4))[4])
})

test_that("a model file may be as Windows saves it, and a connection can be used twice", {
  path <- tempfile()
  for (start in list(c(0xef, 0xbb, 0xbf), c(0x23, 0x4b, 0xe9, 0x0d, 0x0a))) {
    writeBin(c(as.raw(start), charToRaw("model {\r\n x ~ dexp(1)\r\n}")), path)
    expect_identical(variable.names(jags.model(path)), "x")
    expect_identical(variable.names(jags.model(withr::local_connection(file(path)))), "x")
  }
  text <- textConnection("model { x ~ dexp(1) }")
  on.exit(close(text))
  expect_identical(jags.model(text)$model(), jags.model(text)$model())
})
