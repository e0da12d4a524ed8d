needs_command()

test_that("anything but a pass is a warning, and is printed", {
  warning <- expect_warning(fit <- normal_fit(n.iter = 20), "inconclusive.*effective draws", class = "mixwell_verdict")
  expect_true("ess_low" %in% warning$report$findings$code)
  expect_output(print(fit), "inconclusive \\(ess_low\\)")
  expect_warning(coda.samples(fit$model, "mu", 20), class = "mixwell_verdict")
})

test_that("an error names and shows the line of the model", {
  model <- model_file("model {", "  x ~ dnrom(0, 1)", "}")
  error <- expect_error(jags.model(model), class = "mixwell_model_error")
  expect_identical(c(error$line, error$column), c(2L, 7L))
  expect_match(conditionMessage(error), "line 2.*dnorm.*\n2 \\|   x ~ dnrom\\(0, 1\\)\n {10}\\^$")
  expect_error(jags(NULL, NULL, "x", model, n.chains = 1, n.iter = 10), class = "mixwell_model_error")
})

test_that("a chain that fails is an error, with its line", {
  model <- model_file("model {", "  k ~ dpois(7)", "  z <- table[k]", "}")
  set.seed(1)
  error <- expect_error(jags(list(table = 1:99), NULL, "z", model, 1, n.iter = 1e5), class = "mixwell_job_error")
  expect_identical(error$line, 3L)
})

test_that("a job can be left, and fetched by its id", {
  lengths <- list(c("mu", "M"), n.iter = 1500, n.burnin = 500, inits = function() list(mu = rnorm(1)))
  waited <- do.call(normal_fit, lengths)
  job <- do.call(normal_fit, c(lengths, wait = FALSE))
  expect_output(print(job), job$id)
  expect_identical(mixwell_fetch(job)$mcmc.info[1:8], waited$mcmc.info[1:8])
  fetched <- mixwell_fetch(job$id)
  expect_identical(fetched[c("sims.list", "summary", "samples")], waited[c("sims.list", "summary", "samples")])
  expect_identical(fetched$model$data(), waited$model$data())
  expect_named(coef(fetched$model), "mu")
  expect_identical(update(fetched, n.iter = 1000)$samples, update(waited, n.iter = 1000)$samples)
  expect_error(mixwell_fetch("no/such job"), class = "mixwell_error")
})

test_that("a saved fit is whole, and can go on even if its job is gone", {
  fit <- update(normal_fit(n.iter = 1000), n.iter = 1000)
  saveRDS(fit, path <- tempfile())
  expected <- update(fit, n.iter = 1000)$samples
  url <- paste0(server_url(), job_path(mixwell_report(fit)$id))
  curl::curl_fetch_memory(url, curl::handle_setopt(new_handle(url, NULL), customrequest = "DELETE"))
  saved <- readRDS(path)
  expect_identical(capture_output(print(saved)), capture_output(print(fit)))
  expect_identical(saved$BUGSoutput, fit$BUGSoutput)
  expect_message(again <- update(saved, n.iter = 1000), "run again")
  expect_identical(again$samples, expected)
})

test_that("a fit can be audited", {
  report <- mixwell_audit(normal_fit(n.iter = 1000))
  expect_identical(report$verdict, "pass")
  expect_true("multi_start" %in% vapply(report$tables$studies, `[[`, "", "study"))
})

test_that("there is a progress bar, and an interrupt cancels the job", {
  saveRDS(ENDLESS, path <- tempfile())
  child <- start_r(sprintf("do.call(mixwell::jags, readRDS(%s))", deparse(path)), MIXWELL_SERVER = server_url())
  on.exit({
    child$kill()
    for (job in api_get("/v1/jobs", status = "running")$jobs) if (job$spec$thin == ENDLESS$n.thin) cancel_job(job$id)
  })
  shown <- ""
  wait_until(function() grepl("[0-9]+%", shown <<- paste0(shown, child$read_output())) || !child$is_alive())
  child$interrupt()
  child$wait(20000)
  expect_false(child$is_alive())
  id <- sub("(?s).*Cancelled the job (\\w+).*", "\\1", child$read_output(), perl = TRUE)
  expect_identical(api_get(job_path(id))$status, "cancelled")
})

test_that("a job that was left can be cancelled", {
  job <- do.call(jags, c(ENDLESS, wait = FALSE))
  expect_identical(mixwell_cancel(job), "cancelled")
  expect_error(mixwell_fetch(job), "was cancelled")
})
