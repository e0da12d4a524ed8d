\name{load.module}
\alias{load.module}
\alias{unload.module}
\alias{list.modules}
\alias{set.factory}
\alias{parallel.seeds}
\title{Modules, factories and seeds, as in rjags}
\description{
Mixwell chooses its own moves, so loading a module or setting a factory changes nothing. The modules that come with JAGS
are accepted, and any other is an error. Loading \code{mix} or \code{msm} adds no distribution.
}
\usage{
load.module(name, path, quiet = FALSE)
unload.module(name, quiet = FALSE)
list.modules()
set.factory(name, type, state)
parallel.seeds(factory, nchain)
}
\arguments{
  \item{name}{The name of a module or factory.}
  \item{path, quiet, type, state, factory}{These have no effect.}
  \item{nchain}{The number of chains.}
}
\value{\code{list.modules} gives names, and \code{parallel.seeds} a list of inits with a random seed for each chain.}
