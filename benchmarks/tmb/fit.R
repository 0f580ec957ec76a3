# Fits catch_at_age.cpp to the data that compare.py has written, and writes the results beside them.
#
#   Rscript fit.R LIBRARY FOLDER
#
# LIBRARY is the compiled model, without its extension.

suppressPackageStartupMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(arguments[1]))
setwd(arguments[2])
cat("TMB", format(packageVersion("TMB")), "R", format(getRversion()), "\n")

stock <- read.csv("stock.csv")
settings <- read.csv("settings.csv")
assumed <- with(settings, c(as.list(stock), list(
  steepness = steepness, sigma = sigma, rho = rho, timing = timing,
  a50_prior = c(a50_mean, a50_sd), width_prior = c(width_median, width_log_sd)
)))
observed <- read.csv("observed.csv")
observed <- split(observed, observed$fit)
points <- read.csv("points.csv")
points <- split(points$x, points$fit)
fits <- read.csv("fits.csv")

cpu <- function() sum(proc.time()[c("user.self", "sys.self")])

# Newton steps on the exact Hessian, which are not timed, give the true optimum.
polished <- function(model, x) {
  hessian <- model$he(x)
  for (step in 1:4) x <- x - solve(hessian, c(model$gr(x)))
  x
}

results <- list()
for (fit in fits$fit) {
  rows <- observed[[fit]]
  data <- c(assumed, as.list(rows[c("landings", "index", "index_sd", "sample_size")]))
  data$proportions <- as.matrix(rows[startsWith(names(rows), "age_")])
  x <- if (is.na(fits$cold_r0[fit])) {
    c(found$par, settings$rho * tail(found$par, 1))
  } else {
    c(log(fits$cold_r0[fit]), settings$a50_mean, log(settings$width_median), rep(0, nrow(rows) + 1))
  }
  start <- list(log_r0 = x[[1]], a50 = x[[2]], log_width = x[[3]], deviations = unname(x[-(1:3)]))

  invisible(gc()) # so that the Hessians are not cleared away in the time of a fit
  began <- cpu()
  model <- MakeADFun(data, start, DLL = "catch_at_age", silent = TRUE)
  taped <- cpu()
  found <- suppressWarnings(nlminb(model$par, model$fn, model$gr, control = list(eval.max = 2000, iter.max = 2000)))
  ended <- cpu()

  record <- function(point, name, value) {
    results[[length(results) + 1]] <<- data.frame(fit, point, name, value = unname(value))
  }
  record("search", c("taping", "nlminb", "failed", "gradients"),
         c(taped - began, ended - taped, found$convergence != 0, found$evaluations[["gradient"]]))
  at <- list(tmb = found$par, optimum = polished(model, found$par), ours = points[[fit]])
  for (point in names(at)) {
    x <- at[[point]]
    values <- c(list(x = x, objective = model$fn(x), gradient = c(model$gr(x))), model$report(x))
    record(point, rep(names(values), lengths(values)), unlist(values))
  }
  FreeADFun(model)
}
write.csv(do.call(rbind, results), "results.csv", row.names = FALSE)
