# Prints the median seconds of actuar's ruin() at 1,000 surpluses, then the probabilities.
suppressMessages(library(actuar))
given <- as.numeric(commandArgs(trailingOnly = TRUE))
waits <- given[1]
claims <- given[2]
surplus <- seq(0, 50, length.out = 1000)
# Time is scaled to a premium rate of 1, the only one that actuar gets right with renewal arrivals.
solve <- function() {
  wait <- if (waits == 1) list(rate = 1 / 1.2) else list(shape = waits, rate = waits / 1.2)
  ruin(
    claims = "Erlang", par.claims = list(shape = claims, rate = claims),
    wait = if (waits == 1) "exponential" else "Erlang", par.wait = wait, premium.rate = 1
  )(surplus)
}
timings <- replicate(given[3], {
  started <- Sys.time()
  solve()
  as.numeric(Sys.time() - started, units = "secs")
})
cat(sprintf("%.17g", c(median(timings), solve())), sep = "\n")
