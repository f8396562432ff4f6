"""The papers' MAP solvers, which take the scene to be Gaussian: Hunt's and Trussell's."""
