\name{attach.jags}
\alias{attach.jags}
\alias{detach.jags}
\title{Put a fit's draws on the search path, as in R2jags}
\description{Attaches \code{BUGSoutput$sims.list} and \code{n.sims} as \code{bugs.sims}, in place of any earlier fit's.}
\usage{
attach.jags(x, overwrite = NA)
detach.jags()
}
\arguments{
  \item{x}{A fit.}
  \item{overwrite}{Whether to remove global objects that would hide the draws. \code{NA} keeps them and warns, where R2jags asks.}
}
\value{\code{attach.jags} returns the attached environment, invisibly.}
