\name{mixwell_report}
\alias{mixwell_report}
\alias{mixwell_audit}
\alias{mixwell_dashboard}
\title{A fit's verdict, audit and dashboard page}
\description{
A \code{pass} says that the chains agree, that a sample of their draws follows the model's density, and that a short search
found no other mode. It does not say that the model suits the data. The other verdicts are \code{inconclusive} and \code{fail}.

An audit is a new job that tests the sampler on your model more thoroughly. It may take several minutes.
}
\usage{
mixwell_report(x)
mixwell_audit(x, study = "audit", ..., verbose = TRUE)
mixwell_dashboard(x, open = interactive())
}
\arguments{
  \item{x}{A fit, or a model that has been sampled. Except for an audit, it may also be a job or its id.}
  \item{study}{The kind of study, such as \code{"multi_start"}.}
  \item{\dots}{Fields of the study's spec, such as \code{draws = 5000}.}
  \item{verbose}{Whether to show a progress bar.}
  \item{open}{Whether to open the page in a browser.}
}
\value{
A report has the job's \code{id} and \code{url}, its \code{verdict}, a data frame of \code{findings}, and the study's
\code{tables} as lists of rows. \code{mixwell_dashboard} returns the address. A local server's pages last as long as R does.
}
