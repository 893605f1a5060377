"""From decoded coefficients to estimates of the users' symbols."""
