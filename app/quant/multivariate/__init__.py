"""Many series together: their covariance, and the risk of a book of them."""
