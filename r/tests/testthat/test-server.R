test_that("without the command, the error says how to install it", {
  withr::local_options(mixwell.command = "no-such-mixwell")
  expect_error(start_server(), "pip install", class = "mixwell_not_installed")
})

test_that("a command that fails is quoted", {
  skip_on_os("windows")
  Sys.chmod(command <- model_file("#!/bin/sh", "echo 'No room left' >&2"), "0700")
  withr::local_options(mixwell.command = command)
  expect_error(start_server(), "could not start:\nNo room left")
})

test_that("a local server starts with no effect on random numbers, and stops with R", {
  needs_command()
  code <- "set.seed(1); url <- mixwell:::server_url(); cat(url, runif(1), mixwell:::api_get('/v1/me')$role)"
  words <- strsplit(utils::tail(start_r(code, MIXWELL_SERVER = "")$read_all_output_lines(), 1), " ")[[1]]
  expect_identical(words[-1], c("0.2655087", "admin"))
  stopifnot(startsWith(words[1], "http://127.0.0.1:"))
  withr::local_options(mixwell.server = words[1])
  expect_error(api_get("/healthz"), "Cannot reach the server at http://127", class = "mixwell_unreachable")
})

test_that("a shared server gets the token", {
  needs_command()
  folder <- c("--data-dir", withr::local_tempdir())
  variables <- c(command_variables(), MIXWELL_SIGN_IN = "true")
  server <- processx::process$new(
    find_command(), c("serve", "--port", "0", "--workers", "1", folder),
    env = variables, stdout = "|", stderr = log <- tempfile()
  )
  withr::defer(server$kill())
  withr::local_envvar(MIXWELL_SERVER = paste0(announced_url(server, log), "/"), MIXWELL_TOKEN = NA)
  expect_error(jags.model(NORMAL, DATA), "mixwell.token")
  token <- trimws(processx::run(find_command(), c("admin", "add-user", "ada", folder), env = variables)$stdout)
  withr::local_options(mixwell.token = token)
  fit <- normal_fit(n.iter = 1000)
  expect_identical(api_get(job_path(mixwell_report(fit)$id))$owner, "ada")
  expect_length(grepRaw(token, serialize(fit, NULL), fixed = TRUE), 0)
})
