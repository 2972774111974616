"""From a table and a formula to rows, clusters, weights, a response and columns."""
