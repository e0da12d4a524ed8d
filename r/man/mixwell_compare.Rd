\name{mixwell_compare}
\alias{mixwell_compare}
\alias{mixwell_methods}
\alias{mixwell_archive}
\title{Compare fits, and write them up}
\description{
\code{mixwell_compare} compares models of the same data by LOO, WAIC and DIC, with latent states summed out of the first two.
Models of different data get no ranking. If a fit did not monitor every unknown, the server first runs it again.

\code{mixwell_methods} gives a paragraph for a paper, from what the job did. \code{mixwell_archive} writes a zip of the model,
data, seed, versions, draws and report, from which the job can be run again.
}
\usage{
mixwell_compare(..., unit = NULL, refit = FALSE, verbose = TRUE)
mixwell_methods(x, verbose = TRUE)
mixwell_archive(x, file, overwrite = FALSE, verbose = TRUE)
}
\arguments{
  \item{\dots}{Two or more fits, sampled models, jobs or ids. Their names label the rows.}
  \item{unit}{What LOO leaves out together: the counter of a loop, or the name of data that give the groups.}
  \item{refit}{Whether to refit without each unit for which LOO's approximation fails.}
  \item{verbose}{Whether to show a progress bar.}
  \item{x}{A fit, a sampled model, a job or its id.}
  \item{file}{Where to write the archive.}
  \item{overwrite}{Whether to replace a file that is in the way.}
}
\value{
A comparison has \code{tables}, with a data frame for each criterion and the best model first, and its own \code{verdict} and
\code{findings}.
}
