\name{mixwell-package}
\alias{mixwell-package}
\alias{mixwell}
\docType{package}
\title{Run JAGS scripts with Mixwell}
\description{
Change \code{library(jagsUI)}, \code{library(rjags)} or \code{library(R2jags)} to \code{library(mixwell)}. The script
then runs on a Mixwell server, which also says whether each fit can be trusted. JAGS is not needed. Start with
\code{\link{jags}} or \code{\link{jags.model}}, and see \code{\link{mixwell_report}} for what is new.
}
\section{Installing}{
In a clone of Mixwell, run \command{pip install .} with Python 3.11 or later, and then \command{R CMD INSTALL r}.
The first fit of a session starts a local server from the \command{mixwell} command, and it stops when R does.
Its jobs are kept in R's temporary folder.
}
\section{A shared server}{
Set the options \code{mixwell.server} and \code{mixwell.token}, or put \env{MIXWELL_SERVER} and \env{MIXWELL_TOKEN} in
\file{.Renviron}. You then need neither Python nor the command. A fit never holds the token. To leave a long job on the
server, see \code{\link{mixwell_fetch}}.
}
\section{Options}{
\describe{
  \item{\code{mixwell.server}, \code{mixwell.token}}{The address of a running server, and your token for it.}
  \item{\code{mixwell.command}}{The path of the \command{mixwell} command, if it is not on the \env{PATH}.
    \env{MIXWELL_COMMAND} does the same.}
  \item{\code{mixwell.style}}{\code{"jagsUI"} or \code{"R2jags"}: whose arguments \code{\link{jags}} takes.}
  \item{\code{mixwell.progress}}{\code{FALSE} hides every progress bar.}
}
}
\section{Differences from all three packages}{
\itemize{
  \item A verdict other than a pass raises a warning of class \code{mixwell_verdict}.
  \item The draws differ from JAGS's. \code{set.seed} makes a run repeat, and so does a \code{.RNG.seed} or
    \code{.RNG.state} in every chain's inits. \code{.RNG.name} is ignored.
  \item Moves adapt throughout adaptation and the first burn-in, and never afterwards.
  \item Chains run in parallel on the server's workers. Arguments about cores, modules and factories are ignored.
  \item Starting values that you leave out are dispersed, and are found even for latent states.
  \item A variable of a model's \code{data} block cannot be monitored.
  \item Objects have a class of this package's before the usual one, so test them with \code{inherits}.
  \item A call such as \code{jagsUI::jags} still goes to that package.
}
The help pages of the functions list the others. Mixwell's manual lists those of the model language.
}
\section{Conditions}{
Every error inherits from \code{mixwell_error}. A \code{mixwell_model_error} has the \code{line} and \code{column} of
the model, a \code{mixwell_job_error} is a job that failed or was cancelled, \code{mixwell_unreachable} is a server that
does not answer, and \code{mixwell_not_installed} is a missing command. An interrupt cancels the job that is running.
}
\keyword{package}
