# NIMBLE's side of fields.py. It reads a task from a JSON file, and writes the draws and their CPU seconds over it.
suppressMessages(library(nimble))
nimbleOptions(verbose = FALSE, MCMCprogressBar = FALSE)

path <- commandArgs(trailingOnly = TRUE)[1]
task <- jsonlite::fromJSON(path)
n <- task$data$n
set.seed(task$seed)
model <- nimbleModel(
  str2lang(task$code),
  constants = task$data[names(task$data) != "y"],
  data = task$data["y"],
  inits = list(alpha = 0, beta = 0, tau.s = 1, tau.h = 1, s = numeric(n), h = numeric(n))
)
mcmc <- buildMCMC(configureMCMC(model, monitors = task$monitor))
compiled <- compileNimble(model, mcmc)$mcmc
took <- system.time(compiled$run(task$warmup + task$draws, nburnin = task$warmup))
draws <- as.matrix(compiled$mvSamples)
draws <- draws[, order(match(sub("\\[.*", "", colnames(draws)), task$monitor))]
seconds <- took[["user.self"]] + took[["sys.self"]]
jsonlite::write_json(list(draws = unname(draws), seconds = seconds), path, digits = 8, auto_unbox = TRUE)
