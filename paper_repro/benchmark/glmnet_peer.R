# glmnet as a peer; see peers.py.
suppressMessages(library(glmnet))
file <- commandArgs(trailingOnly = TRUE)[1]
input <- file(file, "rb")
take <- function(count) readBin(input, "double", count)
head <- as.list(setNames(take(7), c("n", "p", "columns", "stops", "q", "tolerance", "repeats")))
alphas <- take(head$stops)
x <- matrix(take(head$n * head$p), head$n, head$p)
y <- matrix(take(head$n * head$columns), head$n, head$columns)
close(input)

fit <- function(column, ...) {
  glmnet(x, y[, column], standardize = FALSE, intercept = FALSE,
         thresh = if (head$tolerance > 0) head$tolerance else 1e-7, ...)
}
solve <- function(column, type) {
  if (head$q == 0) return(as.vector(fit(column, lambda = alphas, type.gaussian = type)$beta))
  path <- fit(column, dfmax = head$q, nlambda = 50, lambda.min.ratio = 0.05, type.gaussian = type)
  path$beta[, which.min(abs(path$df - head$q))]
}
# Which of glmnet's two algorithms is faster depends on the job, so both are timed.
if (head$columns > 0) invisible(solve(1, "naive"))
seconds <- Inf
for (type in rep(c("covariance", "naive"), head$repeats)) {
  start <- Sys.time()
  answers <- lapply(seq_len(head$columns), solve, type)
  seconds <- min(seconds, as.numeric(Sys.time() - start, units = "secs"))
}
writeBin(c(seconds, unname(unlist(answers))), file)
