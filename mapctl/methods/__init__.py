"""The restoration methods and MAP solvers, and the table that names them."""
