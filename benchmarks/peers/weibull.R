# Rscript weibull.R brms|survreg DATA
# Prints a summary of the Weibull fit. For brms, a line of JSON with the times follows.
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[2])
closed <- is.finite(data$right1)

if (arguments[1] == "survreg") {
  library(survival)
  lower <- ifelse(data$left1 > 0, data$left1, NA)
  upper <- ifelse(closed, data$right1, NA)
  print(summary(survreg(Surv(lower, upper, type = "interval2") ~ x, data)))
  quit()
}

suppressMessages(library(brms))
# Debian's BH package holds no headers of its own.
if (dir.exists("/usr/include/boost")) rstan::rstan_options(boost_lib = "/usr/include")
data$kind <- ifelse(!closed, "right", ifelse(data$left1 == 0, "left", "interval"))
data$y <- ifelse(data$left1 == 0, data$right1, data$left1)
data$y2 <- ifelse(closed, data$right1, data$y)
call <- system.time(
  fit <- brm(y | cens(kind, y2) ~ x, data, family = weibull(), cores = 2, seed = 1, refresh = 0)
)[["elapsed"]]
estimates <- summary(fit)
print(estimates)
again <- system.time(update(fit, recompile = FALSE, cores = 2, seed = 1, refresh = 0))[["elapsed"]]
cat(sprintf(
  '{"call": %f, "refit": %f, "sampler": %f, "ess": %f}\n',
  call, again, sum(rstan::get_elapsed_time(fit$fit)) / 2,
  min(estimates$fixed$Bulk_ESS, estimates$spec_pars$Bulk_ESS)
))
