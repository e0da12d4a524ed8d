\name{loo.mixwell_fit}
\alias{loo.mixwell_fit}
\alias{waic.mixwell_fit}
\alias{as_draws.mixwell_fit}
\alias{as.mcmc.list.mixwell_fit}
\alias{as.mcmc.mixwell_fit}
\title{Use a fit with coda, posterior and loo}
\description{
Give a fit to \code{coda::as.mcmc.list}, to \code{posterior::as_draws_df} or \code{posterior::summarise_draws}, or to
\code{loo::loo} or \code{loo::waic}. As in R2jags, \code{coda::as.mcmc} gives the chains of \code{BUGSoutput}.
}
\usage{
\method{loo}{mixwell_fit}(x, ..., log_lik = "log_lik", unit = NULL)
\method{waic}{mixwell_fit}(x, ..., log_lik = "log_lik", unit = NULL)
}
\arguments{
  \item{x}{A fit.}
  \item{\dots}{Passed on to loo.}
  \item{log_lik}{The monitored node that holds each observation's log likelihood.}
  \item{unit}{What is left out together: the counter of a loop, or the name of data that give the groups.}
}
\details{
If the fit did not monitor \code{log_lik}, or if you give a \code{unit}, the server runs its chains as far again and works out the log likelihood there,
with discrete latent states and censored values summed out.
}
\value{What that package's function returns.}
